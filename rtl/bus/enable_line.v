`default_nettype none

// A pin that both enables a chip and carries pulses: a rise turns it on, a long low turns it off.
//
//   pin_i   __/‾‾‾\_/‾‾\______________
//   on_o    ___/‾‾‾‾‾‾‾‾‾‾‾‾‾‾‾\______     falls T_OFF_US after the pin
module enable_line #(
    parameter integer CLK_HZ   = 12_000_000,
    parameter integer T_OFF_US = 1_499
) (
    input  wire        clk_i,
    input  wire        rst_i,
    input  wire [31:0] elapsed_i,
    input  wire        pin_i,
    output wire        level_o,    // the pin at the last edge
    output wire        on_o,
    output wire        busy_o,
    output wire [31:0] horizon_o
);
  localparam integer Off = CLK_HZ / 1_000_000 * T_OFF_US;

  reg level_q = 1'b0;
  reg on_q = 1'b0;

  wire expired, timer_busy, unused_done;
  wire [1:0] next = rst_i ? 2'b00 : {pin_i, pin_i || (on_q && !expired)};

  assign level_o = level_q;
  assign on_o = on_q;
  assign busy_o = next != {level_q, on_q} || timer_busy;

  timer #(
      .MAX_CYCLES(Off)
  ) low (
      .clk_i(clk_i),
      .elapsed_i(elapsed_i),
      .run_i(on_q && !pin_i),
      .restart_i(1'b0),
      .cycles_i(Off),
      .fire_o(expired),
      .done_o(unused_done),
      .busy_o(timer_busy),
      .horizon_o(horizon_o)
  );

  always @(posedge clk_i) {level_q, on_q} <= next;
endmodule

`default_nettype wire
