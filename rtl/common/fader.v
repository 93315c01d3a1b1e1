`default_nettype none

// Walks a level to its target, one code each period. With enable_i low it is there at once.
//
// The first step comes one period after the target moves. A new target or period takes effect
// at the next step: the one under way keeps its length.
module fader #(
    parameter integer MAX_CYCLES = 384_000
) (
    input  wire        clk_i,
    input  wire [31:0] elapsed_i,
    input  wire        enable_i,
    input  wire [31:0] period_i,   // cycles a step
    input  wire [ 4:0] target_i,
    output wire [ 4:0] level_o,
    output wire        fading_o,
    output wire        busy_o,
    output wire [31:0] horizon_o
);
  reg  [4:0] level_q = 5'd0;

  wire       away = level_q != target_i;
  wire       jump = away && !enable_i;
  wire step, timer_busy, unused_done;

  assign level_o  = enable_i ? level_q : target_i;
  assign fading_o = away && enable_i;
  assign busy_o   = jump || timer_busy;

  timer #(
      .MAX_CYCLES(MAX_CYCLES)
  ) period (
      .clk_i(clk_i),
      .elapsed_i(elapsed_i),
      .run_i(fading_o),
      .restart_i(step),
      .cycles_i(period_i),
      .fire_o(step),
      .done_o(unused_done),
      .busy_o(timer_busy),
      .horizon_o(horizon_o)
  );

  always @(posedge clk_i) begin
    if (away) begin
      if (jump) level_q <= target_i;
      else if (step) level_q <= level_q < target_i ? level_q + 5'd1 : level_q - 5'd1;
    end
  end
endmodule

`default_nettype wire
