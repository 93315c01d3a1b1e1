`default_nettype none

// ratio_o becomes 4096 × part_i / whole_i, rounded down, 13 cycles after start_i.
// part_i is at most whole_i. With run_i low the ratio is 0.
module divider #(
    parameter integer BITS = 16
) (
    input  wire            clk_i,
    input  wire            run_i,
    input  wire            start_i,
    input  wire [BITS-1:0] part_i,
    input  wire [BITS-1:0] whole_i,
    output wire [    12:0] ratio_o,
    output wire            busy_o
);
  reg  [  BITS:0] rest_q = 0;
  reg  [BITS-1:0] whole_q = 0;
  reg  [    12:0] bits_q = 13'd0;  // the bits so far, under a leading 1; 0 when idle
  reg  [    12:0] ratio_q = 13'd0;

  wire [BITS+1:0] less = {1'b0, rest_q} - {2'b00, whole_q};
  wire            fits = !less[BITS+1];
  wire            dividing = bits_q != 13'd0;
  wire            unused = less[BITS];

  assign ratio_o = ratio_q;
  assign busy_o  = dividing || (run_i ? start_i : ratio_q != 13'd0);

  always @(posedge clk_i) begin
    if (!run_i) begin
      {bits_q, ratio_q} <= 0;
    end else if (start_i) begin
      {rest_q, whole_q, bits_q} <= {1'b0, part_i, whole_i, 13'd1};
    end else if (dividing) begin
      rest_q <= {fits ? less[BITS-1:0] : rest_q[BITS-1:0], 1'b0};
      if (bits_q[12]) {bits_q, ratio_q} <= {13'd0, bits_q[11:0], fits};
      else bits_q <= {bits_q[11:0], fits};
    end
  end
endmodule

`default_nettype wire
