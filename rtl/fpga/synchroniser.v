`default_nettype none

// Brings pins into the clock's domain through two flip-flops each.
module synchroniser #(
    parameter integer WIDTH = 1,
    parameter [WIDTH-1:0] IDLE = 0  // the levels at power-on
) (
    input  wire             clk_i,
    input  wire [WIDTH-1:0] pins_i,
    output wire [WIDTH-1:0] levels_o
);
  reg [WIDTH-1:0] first_q = IDLE;
  reg [WIDTH-1:0] second_q = IDLE;

  assign levels_o = second_q;

  always @(posedge clk_i) {second_q, first_q} <= {first_q, pins_i};
endmodule

`default_nettype wire
