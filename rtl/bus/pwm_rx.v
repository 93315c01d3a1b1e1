`default_nettype none

// An enable pin with PWM dimming: its duty, filtered to DC. A long low turns it off and empties
// the filter.
module pwm_rx #(
    parameter integer CLK_HZ   = 12_000_000,
    parameter integer T_OFF_US = 10_000,
    parameter integer TAU_US   = 125_000
) (
    input  wire        clk_i,
    input  wire        rst_i,
    input  wire [31:0] elapsed_i,
    input  wire        pin_i,
    output wire        on_o,
    output wire [12:0] level_o,    // 4096 is full scale
    output wire        busy_o,
    output wire [31:0] horizon_o
);
  wire sampled, line_busy, meter_busy, filter_busy;
  wire [12:0] duty;
  wire [31:0] line_horizon, meter_horizon, filter_horizon, slow_horizon;

  assign busy_o = line_busy || meter_busy || filter_busy;

  enable_line #(
      .CLK_HZ  (CLK_HZ),
      .T_OFF_US(T_OFF_US)
  ) line (
      .clk_i(clk_i),
      .rst_i(rst_i),
      .elapsed_i(elapsed_i),
      .pin_i(pin_i),
      .level_o(sampled),
      .on_o(on_o),
      .busy_o(line_busy),
      .horizon_o(line_horizon)
  );

  pwm_meter #(
      .CLK_HZ(CLK_HZ)
  ) meter (
      .clk_i(clk_i),
      .elapsed_i(elapsed_i),
      .run_i(on_o),
      .pin_i(pin_i),
      .level_i(sampled),
      .duty_o(duty),
      .busy_o(meter_busy),
      .horizon_o(meter_horizon)
  );

  low_pass #(
      .CLK_HZ(CLK_HZ),
      .TAU_US(TAU_US)
  ) filter (
      .clk_i(clk_i),
      .elapsed_i(elapsed_i),
      .run_i(on_o),
      .in_i(duty),
      .out_o(level_o),
      .busy_o(filter_busy),
      .horizon_o(filter_horizon)
  );

  sooner slow (
      .a_i(meter_horizon),
      .b_i(filter_horizon),
      .horizon_o(slow_horizon)
  );

  sooner horizon (
      .a_i(line_horizon),
      .b_i(slow_horizon),
      .horizon_o(horizon_o)
  );
endmodule

`default_nettype wire
