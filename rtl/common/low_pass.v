`default_nettype none

// A first-order low-pass filter: each period, the output closes 1/64 of its gap to the input.
// It arrives exactly, and then rests. With run_i low it is 0.
module low_pass #(
    parameter integer CLK_HZ = 12_000_000,
    parameter integer TAU_US = 125_000,
    parameter integer BITS   = 13
) (
    input  wire            clk_i,
    input  wire [    31:0] elapsed_i,
    input  wire            run_i,
    input  wire [BITS-1:0] in_i,
    output wire [BITS-1:0] out_o,
    output wire            busy_o,
    output wire [    31:0] horizon_o
);
  // -ln(1 - 1/64) is 1/63.5.
  localparam integer Period = CLK_HZ / 1_000_000 * TAU_US * 2 / 127;

  reg  [BITS+5:0] sum_q = 0;

  wire            clear = !run_i && sum_q != 0;
  wire step, timer_busy, unused_done;

  assign out_o  = sum_q[BITS+5:6];
  assign busy_o = clear || timer_busy;

  timer #(
      .MAX_CYCLES(Period)
  ) period (
      .clk_i(clk_i),
      .elapsed_i(elapsed_i),
      .run_i(run_i && out_o != in_i),
      .restart_i(step),
      .cycles_i(Period),
      .fire_o(step),
      .done_o(unused_done),
      .busy_o(timer_busy),
      .horizon_o(horizon_o)
  );

  always @(posedge clk_i) begin
    if (!run_i) sum_q <= 0;
    else if (step) sum_q <= sum_q + {6'd0, in_i} - {6'd0, out_o};
  end
endmodule

`default_nettype wire
