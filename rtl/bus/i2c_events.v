`default_nettype none

// Turns SCL and SDA into strobes. Each is high for one edge, and no two come together.
//
// A change of SDA counts as a START or STOP only if SCL stays high for more than 300 ns after
// it. That bridges a slow falling edge of SCL, and still sees a START held for 600 ns.
module i2c_events #(
    parameter integer CLK_HZ = 12_000_000
) (
    input  wire clk_i,
    input  wire scl_i,
    input  wire sda_i,
    output wire start_o,
    output wire stop_o,
    output wire rise_o,   // SCL rises; bit_o is the data
    output wire fall_o,   // SCL falls; SDA may be changed
    output wire bit_o,
    output wire busy_o
);
  localparam integer Bridge = (CLK_HZ / 1_000_000 * 300 + 999) / 1000;
  localparam integer Bits = $clog2(Bridge + 1);

  reg            held_q = 1'b1;  // SDA at the last rise, START or STOP
  reg [Bits-1:0] moved_q = 0;  // cycles for which it has differed under a high SCL

  wire scl, scl_next, scl_busy, sda_busy, unused_sda;
  wire moved = scl && scl_next && bit_o != held_q;
  wire proved = moved && moved_q == Bridge[Bits-1:0];
  wire judging = moved || moved_q != 0;

  assign start_o = proved && held_q;
  assign stop_o  = proved && !held_q;
  assign rise_o  = !scl && scl_next;
  assign fall_o  = scl && !scl_next;
  assign busy_o  = scl_busy || sda_busy || judging;

  input_filter #(
      .CLK_HZ(CLK_HZ)
  ) scl_filter (
      .clk_i  (clk_i),
      .pin_i  (scl_i),
      .level_o(scl),
      .next_o (scl_next),
      .busy_o (scl_busy)
  );

  input_filter #(
      .CLK_HZ(CLK_HZ)
  ) sda_filter (
      .clk_i  (clk_i),
      .pin_i  (sda_i),
      .level_o(unused_sda),
      .next_o (bit_o),
      .busy_o (sda_busy)
  );

  always @(posedge clk_i) begin
    if (rise_o) begin
      held_q <= bit_o;
    end else if (judging) begin
      moved_q <= moved && !proved ? moved_q + 1'b1 : 0;
      if (proved) held_q <= bit_o;
    end
  end
endmodule

`default_nettype wire
