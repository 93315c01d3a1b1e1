`default_nettype none

// Lights an LED for level_i / 2^FULL_BITS of the time, in 64 steps at most, and always beyond that.
module led_dimmer #(
    parameter integer FULL_BITS = 6
) (
    input  wire        clk_i,
    input  wire [ 5:0] ramp_i,   // takes each value equally often
    input  wire [15:0] level_i,
    output wire        lit_o
);
  reg         lit_q = 1'b0;

  wire [21:0] sixty_fourths = {level_i, 6'd0} >> FULL_BITS;
  // A carry chain with no sum is the smallest comparator.
  wire [ 6:0] sum = {1'b0, sixty_fourths[5:0]} + {1'b0, ramp_i};
  wire        unused = &sum[5:0];

  assign lit_o = lit_q;

  always @(posedge clk_i) lit_q <= sum[6] || sixty_fourths[21:6] != 16'd0;
endmodule

`default_nettype wire
