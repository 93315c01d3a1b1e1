`default_nettype none

// Two timers on the same inputs. One has every clock edge. The other has an edge when it is busy,
// at its horizon, and in any other cycles that the solver likes. clock_enable.v makes that work.
module timer_proof #(
    parameter integer CORNER = 1,
    parameter [0:0] GUIDED = 0
) (
    input wire clk_i
);
  localparam integer Longest = 15_000_000;  // the SC627A's 1.25 s

  (* anyseq *) wire [31:0] cycles;
  (* anyseq *) wire run, restart, spare_edge;

  reg [31:0] elapsed_q = 1;

  wire [2:0] free_outputs, skip_outputs;  // {fire, done, busy}
  wire [31:0] free_horizon, skip_horizon;
  wire every_cycle = 1;
  wire has_edge = skip_outputs[0] || elapsed_q == skip_horizon || spare_edge;

  always @(posedge every_cycle) elapsed_q <= has_edge ? 1 : elapsed_q + 1;

  timer #(
      .MAX_CYCLES(Longest)
  ) free (
      .clk_i(every_cycle),
      .elapsed_i(32'd1),
      .run_i(run),
      .restart_i(restart),
      .cycles_i(cycles),
      .fire_o(free_outputs[2]),
      .done_o(free_outputs[1]),
      .busy_o(free_outputs[0]),
      .horizon_o(free_horizon)
  );

  timer #(
      .MAX_CYCLES(Longest)
  ) skip (
      .clk_i(has_edge),
      .elapsed_i(elapsed_q),
      .run_i(run),
      .restart_i(restart),
      .cycles_i(cycles),
      .fire_o(skip_outputs[2]),
      .done_o(skip_outputs[1]),
      .busy_o(skip_outputs[0]),
      .horizon_o(skip_horizon)
  );

  (* probe = "free.started_q skip.started_q" *)wire [ 1:0] started;

  wire [31:0] skipped = &skip_horizon ? 0 : elapsed_q - 1;

  always @* begin
    skipping_equals_single_cycles :
    assert (skip_outputs == free_outputs && skip_horizon - skipped == free_horizon);

    fires_after_a_skip : cover (skip_outputs[2] && elapsed_q == 4);
    restarts_during_a_skip : cover (run && restart && skipped == 3);

    assert (started[0] == started[1] && elapsed_q >= 1 && elapsed_q <= skip_horizon);
  end
endmodule

`default_nettype wire
