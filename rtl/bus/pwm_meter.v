`default_nettype none

// Measures the duty of a PWM signal of 200 Hz or more, over whole periods.
//
// A window closes on the first rise after 1.9 ms, or after 5.2 ms without one. Its high time is
// then divided by its length. After a window with no edge in it, the meter rests until the next.
module pwm_meter #(
    parameter integer CLK_HZ = 12_000_000
) (
    input  wire        clk_i,
    input  wire [31:0] elapsed_i,
    input  wire        run_i,      // low clears the duty
    input  wire        pin_i,
    input  wire        level_i,    // the pin at the last edge
    output wire [12:0] duty_o,     // 4096 is a steady high
    output wire        busy_o,
    output wire [31:0] horizon_o
);
  localparam integer Shortest = CLK_HZ / 1_000_000 * 1_900, Longest = CLK_HZ / 1_000_000 * 5_200;
  localparam integer Bits = $clog2(Longest + 1);

  reg [Bits-1:0] high_q = 0;  // a count: cycles high in this window
  reg            quiet_q = 1'b1;  // no edge in this window
  reg            resting_q = 1'b0;

  wire expired, timer_busy, divider_busy, unused_done;
  wire measuring = run_i && !resting_q;
  wire counting = !horizon_o[31];
  wire moved = pin_i != level_i;
  wire [Bits-1:0] length = Longest[Bits-1:0] - horizon_o[Bits-1:0] + elapsed_i[Bits-1:0];
  wire [Bits-1:0] high = level_i ? high_q + elapsed_i[Bits-1:0] : high_q;
  wire close = expired || (counting && moved && pin_i && length >= Shortest[Bits-1:0]);
  wire clear = !run_i && {quiet_q, resting_q} != 2'b10;

  assign busy_o = timer_busy || divider_busy || clear || (run_i && moved);

  timer #(
      .MAX_CYCLES(Longest)
  ) window (
      .clk_i(clk_i),
      .elapsed_i(elapsed_i),
      .run_i(measuring),
      .restart_i(close),
      .cycles_i(Longest),
      .fire_o(expired),
      .done_o(unused_done),
      .busy_o(timer_busy),
      .horizon_o(horizon_o)
  );

  divider #(
      .BITS(Bits)
  ) ratio (
      .clk_i  (clk_i),
      .run_i  (run_i),
      .start_i(close),
      .part_i (high),
      .whole_i(length),
      .ratio_o(duty_o),
      .busy_o (divider_busy)
  );

  always @(posedge clk_i) begin
    high_q <= counting && !close ? high : 0;
    if (!run_i) {quiet_q, resting_q} <= 2'b10;
    else if (close) {quiet_q, resting_q} <= {1'b1, quiet_q && !moved};
    else if (moved) {quiet_q, resting_q} <= 2'b00;
  end
endmodule

`default_nettype wire
