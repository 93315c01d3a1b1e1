`default_nettype none

// A controller that makes one three-byte write as fast as the filters allow.
// A trace of 120 cycles is slow to search for, so covers and counterexamples follow this. No
// proof does.
module i2c_script (
    input wire clk_i,
    input wire [23:0] bytes_i,
    output wire scl_o,
    output wire sda_o
);
  localparam integer Start = 3, FirstBit = 10, End = FirstBit + 27 * 4;

  reg  [ 7:0] step_q = 0;

  wire [26:0] bits = {bytes_i[23:16], 1'b1, bytes_i[15:8], 1'b1, bytes_i[7:0], 1'b1};
  wire [ 7:0] place = step_q - FirstBit;

  assign scl_o = step_q < FirstBit || (step_q < End && place[1]);
  assign sda_o = step_q < FirstBit ? step_q < Start : step_q >= End || bits[26-place[7:2]];

  always @(posedge clk_i) if (step_q < End) step_q <= step_q + 1;
endmodule

`default_nettype wire
