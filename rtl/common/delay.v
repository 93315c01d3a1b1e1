`default_nettype none

// done_o rises CYCLES cycles after the first edge that finds run_i high, and falls with the
// first edge that finds it low.
module delay #(
    parameter integer CYCLES = 12_000
) (
    input  wire        clk_i,
    input  wire [31:0] elapsed_i,
    input  wire        run_i,
    output wire        done_o,
    output wire        busy_o,
    output wire [31:0] horizon_o
);
  wire unused_fire;

  timer #(
      .MAX_CYCLES(CYCLES)
  ) count (
      .clk_i(clk_i),
      .elapsed_i(elapsed_i),
      .run_i(run_i),
      .restart_i(1'b0),
      .cycles_i(CYCLES),
      .fire_o(unused_fire),
      .done_o(done_o),
      .busy_o(busy_o),
      .horizon_o(horizon_o)
  );
endmodule

`default_nettype wire
