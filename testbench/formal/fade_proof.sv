`default_nettype none

// The fader of the SC627A and the SC657, with its target, rate and enable changing at any time.
module fade_proof #(
    parameter integer CORNER = 1,
    parameter [0:0] GUIDED = 0
) (
    input wire clk_i
);
  localparam integer Ms = 12_000;

  (* anyseq *) wire [31:0] elapsed;
  (* anyseq *) wire [4:0] target;
  (* anyseq *) wire [1:0] rate;
  (* anyseq *) wire enable;

  wire [4:0] level;
  wire [31:0] horizon;
  wire [18:0] period = rate[1] ? (rate[0] ? 32 * Ms : 24 * Ms) : (rate[0] ? 16 * Ms : 8 * Ms);

  always @* assume (elapsed >= 1 && elapsed <= horizon);

  fader #(
      .MAX_CYCLES(32 * Ms)
  ) dut (
      .clk_i(clk_i),
      .elapsed_i(elapsed),
      .enable_i(enable),
      .period_i({13'd0, period}),
      .target_i(target),
      .level_o(level),
      .horizon_o(horizon)
  );

  reg away_q = 0, due_q = 0;
  reg [4:0] level_q = 0, target_q = 0;
  reg [18:0] period_q = 0, waited_q = 0;  // of the step under way
  reg [1:0] steps_q = 0;  // for the covers

  wire away = level != target;
  wire due = away && away_q && waited_q + elapsed >= period_q;
  wire moved = enable && level != level_q;
  wire [5:0] nearer = target_q > level_q ? level_q + 6'd1 : level_q - 6'd1;

  always @(posedge clk_i) begin
    {away_q, due_q, level_q, target_q} <= {away, due, level, target};
    if (due || !away_q) {period_q, waited_q} <= {period, 19'd0};
    else waited_q <= waited_q + elapsed;
    steps_q <= enable && target == target_q ? steps_q + moved : 0;
  end

  (* probe = "dut.period.started_q" *) wire started;

  always @* begin
    moves_one_step_toward_its_target : assert (!moved || (level_q != target_q && level == nearer));
    steps_once_a_period : assert (!enable || moved == due_q);
    jumps_when_disabled : assert (enable || !away);

    fades_up : cover (steps_q == 2 && moved && !away && level > level_q);
    fades_down : cover (steps_q == 2 && moved && !away && level < level_q);

    assert (started == away_q && started != &horizon);
    if (started) assert (waited_q < period_q && horizon == period_q - waited_q);
  end
endmodule

`default_nettype wire
