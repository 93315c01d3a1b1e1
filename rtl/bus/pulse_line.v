`default_nettype none

// An enable line whose pulses count only once the chip has started up.
// A pulse that begins exactly T_START_US after the enabling edge counts, at any clock phase.
module pulse_line #(
    parameter integer CLK_HZ     = 12_000_000,
    parameter integer T_START_US = 10,
    parameter integer T_OFF_US   = 1_499
) (
    input  wire        clk_i,
    input  wire        rst_i,
    input  wire [31:0] elapsed_i,
    input  wire        pin_i,
    output wire        on_o,
    output wire        edge_o,     // the pin has just changed to pin_i, and it counts
    output wire        busy_o,
    output wire [31:0] horizon_o
);
  wire level, ready, line_busy, start_busy;
  wire [31:0] line_horizon, start_horizon;

  assign edge_o = on_o && ready && pin_i != level;
  assign busy_o = line_busy || start_busy;

  enable_line #(
      .CLK_HZ  (CLK_HZ),
      .T_OFF_US(T_OFF_US)
  ) line (
      .clk_i(clk_i),
      .rst_i(rst_i),
      .elapsed_i(elapsed_i),
      .pin_i(pin_i),
      .level_o(level),
      .on_o(on_o),
      .busy_o(line_busy),
      .horizon_o(line_horizon)
  );

  // One cycle each goes to on_o, to ready and to the phase of the clock.
  delay #(
      .CYCLES(CLK_HZ / 1_000_000 * T_START_US - 3)
  ) start_up (
      .clk_i(clk_i),
      .elapsed_i(elapsed_i),
      .run_i(on_o),
      .done_o(ready),
      .busy_o(start_busy),
      .horizon_o(start_horizon)
  );

  sooner horizon (
      .a_i(line_horizon),
      .b_i(start_horizon),
      .horizon_o(horizon_o)
  );
endmodule

`default_nettype wire
