`default_nettype none

// What lets the clock sleep. idle.py connects this to each chip.
module idle_checks #(
    parameter integer INPUT_BITS = 1,
    parameter integer OUTPUT_BITS = 1,
    parameter integer STATE_BITS = 1,
    parameter integer TIMERS = 1
) (
    input wire clk_i,
    input wire [31:0] elapsed_i,
    input wire busy_i,
    input wire [31:0] horizon_i,
    input wire [INPUT_BITS-1:0] inputs_i,
    input wire [OUTPUT_BITS-1:0] outputs_i,
    input wire [STATE_BITS-1:0] state_i,  // every register but the counts
    input wire [TIMERS-1:0] started_i,
    input wire [32*TIMERS-1:0] horizons_i
);
  reg idle_q = 0, early_q = 0, skipped_q = 0;
  reg [ INPUT_BITS-1:0] inputs_q = 0;
  reg [OUTPUT_BITS-1:0] outputs_q = 0;
  reg [ STATE_BITS-1:0] state_q = 0;

  wire [TIMERS-1:0] overslept, stray;

  for (genvar n = 0; n < TIMERS; n++) begin : g_timer
    assign overslept[n] = horizons_i[32*n+:32] < horizon_i;
    assign stray[n] = !started_i[n] && !(&horizons_i[32*n+:32]);
  end

  always @(posedge clk_i) begin
    {idle_q, inputs_q, outputs_q, state_q} <= {!busy_i, inputs_i, outputs_i, state_i};
    early_q <= elapsed_i < horizon_i;
    skipped_q <= elapsed_i > 100 && !(&horizon_i);
  end

  wire undisturbed = idle_q && early_q && inputs_i == inputs_q;

  always @* begin
    assume (elapsed_i >= 1 && elapsed_i <= horizon_i);

    changes_only_counts_unless_busy : assert (!idle_q || state_i == state_q);
    holds_outputs_until_its_horizon : assert (!undisturbed || outputs_i == outputs_q);
    wakes_for_every_timer : assert (overslept == 0);

    sleeps_while_a_timer_runs : cover (undisturbed && skipped_q);
    changes_when_busy : cover (skipped_q && state_i != state_q);

    assert (stray == 0);
  end
endmodule

`default_nettype wire
