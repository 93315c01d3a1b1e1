`default_nettype none

// Says, from SCL and SDA alone, what a target at address_i is allowed to do.
module i2c_watcher #(
    parameter [0:0] COMBINED_WRITE = 0
) (
    input  wire       clk_i,
    input  wire       listening_i,
    input  wire [6:0] address_i,
    input  wire       scl_i,
    input  wire       sda_i,
    output wire       may_pull_o,   // it is addressed, and this bit is its to send
    output wire       complete_o,   // SCL falls after the eighth bit of byte_o, for pointer_o
    output wire [7:0] pointer_o,
    output wire [7:0] byte_o
);
  // A level needs two samples, which a 50 ns spike cannot cover.
  reg [1:0] sampled_q = 2'b11;
  reg scl_q = 1, sda_q = 1;
  wire scl = scl_i == sampled_q[1] ? scl_i : scl_q;
  wire sda = sda_i == sampled_q[0] ? sda_i : sda_q;
  wire rise = scl && !scl_q, fall = !scl && scl_q;

  // A START or STOP needs SCL to stay high for four more cycles, which is over 300 ns.
  reg settled_q = 1;
  reg [2:0] unsettled_q = 0;
  wire unsettled = scl && scl_q && sda != settled_q;
  wire condition = unsettled && unsettled_q == 4;

  always @(posedge clk_i) begin
    {sampled_q, scl_q, sda_q} <= {scl_i, sda_i, scl, sda};
    unsettled_q <= unsettled && !condition ? unsettled_q + 1 : 0;
    if (rise || condition) settled_q <= sda;
  end

  reg first_q = 0;  // this byte is an address
  reg addressed_q = 0, reading_q = 0, acking_q = 0;
  reg pointed_q = 0;  // a byte written now is data
  reg just_pointed_q = 0;  // the last whole byte was a register's number
  reg [3:0] clocks_q = 0;
  reg [7:0] byte_q = 0, pointer_q = 0;

  wire whole = listening_i && fall && clocks_q == 8;
  wire ninth = clocks_q == 9 || (clocks_q == 8 && !scl_q);
  wire writing = addressed_q && !reading_q;
  wire ours = byte_q[7:1] == address_i;

  assign may_pull_o = acking_q || (addressed_q && reading_q && !ninth);
  assign complete_o = whole && writing && pointed_q;
  assign pointer_o = pointer_q;
  assign byte_o = byte_q;

  always @(posedge clk_i) begin
    if (!listening_i) begin
      {first_q, addressed_q, acking_q, just_pointed_q, pointer_q} <= 0;
    end else if (condition) begin
      {first_q, addressed_q, acking_q, clocks_q} <= {!sda, 6'd0};
      if (sda) just_pointed_q <= 0;
    end else if (rise) begin
      clocks_q <= clocks_q + 1;
      if (clocks_q < 8) byte_q <= {byte_q[6:0], sda};
      else if (reading_q && sda) addressed_q <= 0;
    end else if (whole && first_q) begin
      {first_q, addressed_q, acking_q, reading_q} <= {1'b0, ours, ours, byte_q[0]};
      {pointed_q, just_pointed_q} <= {just_pointed_q, 1'b0};
    end else if (whole && writing) begin
      {acking_q, pointed_q, just_pointed_q} <= {2'b11, COMBINED_WRITE && !pointed_q};
      if (!pointed_q) pointer_q <= byte_q;
    end else if (fall && clocks_q == 9) begin
      {acking_q, clocks_q} <= 0;
    end
  end
endmodule

`default_nettype wire
