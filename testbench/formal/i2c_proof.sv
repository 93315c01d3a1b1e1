`default_nettype none

// The SC614 or SC627A, under any waveform: when it pulls SDA, and when its registers change.
module i2c_proof #(
    parameter integer CORNER = 1,
    parameter [0:0] GUIDED = 0,
    parameter [0:0] SC614 = 0
) (
    input wire clk_i
);
  localparam integer Count = SC614 ? 9 : 4;
  localparam [71:0] Defaults = SC614 ? {8'h20, 64'd0} : 72'h00_10_00_00;

  (* anyconst *)reg  [ 7:0] any_address;
  (* anyseq *)wire [31:0] any_elapsed;
  (* anyseq *)wire [ 8:0] any_pins;
  (* anyseq *)wire [ 6:0] any_open;
  (* anyseq *)wire [ 4:0] any_sense;

  wire pull, script_scl, script_sda, rst, en, scl, driven_sda, asel, may_pull, complete;
  wire [3:0] gates;
  wire [7:0] state, written, register;
  wire [8*Count-1:0] regs;
  wire [31:0] horizon;

  assign {rst, en, scl, driven_sda, asel, gates} =
      GUIDED ? {2'b01, script_scl, script_sda, 5'd0} : any_pins;
  wire [6:0] open = GUIDED ? 0 : any_open;
  wire [4:0] sense = GUIDED ? 0 : any_sense;
  wire [31:0] elapsed = GUIDED ? horizon : any_elapsed;
  wire sda = driven_sda && !pull;  // open drain
  wire enabled = state[0];

  always @* assume (elapsed >= 1 && elapsed <= horizon);

  if (SC614) begin : g_chip
    sc614 #(
        .CORNER(CORNER)
    ) dut (
        .clk_i(clk_i),
        .rst_i(rst),
        .elapsed_i(elapsed),
        .scl_i(scl),
        .sda_i(sda),
        .sda_pull_o(pull),
        .en_i(en),
        .mdim_i(gates[0]),
        .sdim_i(gates[1]),
        .fl_i(gates[2]),
        .asel_i(asel),
        .sense_i(sense),
        .open_i(open),
        .regs_o(regs),
        .state_o(state),
        .horizon_o(horizon)
    );
  end else begin : g_chip
    sc627a #(
        .CORNER(CORNER)
    ) dut (
        .clk_i(clk_i),
        .rst_i(rst),
        .elapsed_i(elapsed),
        .scl_i(scl),
        .sda_i(sda),
        .sda_pull_o(pull),
        .en_i(en),
        .flen_i(gates[3]),
        .sense_i(sense),
        .open_i(open[4:0]),
        .regs_o(regs),
        .state_o(state),
        .horizon_o(horizon)
    );
  end

  (* probe = "g_chip.dut.bus.start_up.done_o" *) wire started_up;

  i2c_script script (
      .clk_i  (clk_i),
      .bytes_i({any_address, 16'h01_05}),
      .scl_o  (script_scl),
      .sda_o  (script_sda)
  );

  i2c_watcher #(
      .COMBINED_WRITE(SC614)
  ) watcher (
      .clk_i(clk_i),
      .listening_i(enabled && started_up),
      .address_i(SC614 ? 7'h70 + asel : 7'h37),
      .scl_i(scl),
      .sda_i(sda),
      .may_pull_o(may_pull),
      .complete_o(complete),
      .pointer_o(register),
      .byte_o(written)
  );

  reg pull_q = 0, reset_q = 0;
  reg [1:0] scl_q = 2'b11;
  reg [8*Count-1:0] regs_q = Defaults, may_flip_q = 0;

  wire software_reset = SC614 && complete && register == 8 && written[4];
  wire [8*Count-1:0] flipped = regs ^ regs_q;
  wire [8*Count-1:0] in_register = {{8 * Count - 8{1'b0}}, 8'hff} << {register, 3'd0};
  reg software_reset_q = 0;
  wire was_reset = !enabled || reset_q || software_reset_q;

  always @(posedge clk_i) begin
    {pull_q, reset_q, scl_q, regs_q} <= {pull, !enabled, scl_q[0], scl, regs};
    software_reset_q <= software_reset;
    may_flip_q <= complete ? in_register & (regs ^ {Count{written}}) : 0;
  end

  always @* begin
    resets_only_for_a_cause : assert (enabled || rst || !en || sense[1:0] != 0);
    pulls_only_when_addressed : assert (!pull || may_pull);
    moves_sda_only_while_scl_is_low : assert (pull == pull_q || scl_q == 0 || reset_q);
    changes_only_by_write_or_reset :
    assert (was_reset ? regs == Defaults : (flipped & ~may_flip_q) == 0);

    acknowledges : cover (pull && !pull_q);
    releases_sda : cover (!pull && pull_q && !reset_q);
    takes_a_write : cover (flipped != 0 && !was_reset);
  end

  // What makes those inductive: the target and the watcher are always at the same place.
  (* probe = "g_chip.dut.bus.events.scl_filter.past_q" *) wire scl_sampled;
  (* probe = "g_chip.dut.bus.events.sda_filter.past_q" *) wire sda_sampled;
  (* probe = "g_chip.dut.bus.events.scl_filter.level_q" *) wire scl_level;
  (* probe = "g_chip.dut.bus.events.sda_filter.level_q" *) wire sda_level;
  (* probe = "g_chip.dut.bus.events.held_q" *) wire held;
  (* probe = "g_chip.dut.bus.events.moved_q" *) wire [2:0] moved;
  (* probe = "g_chip.dut.bus.state_q" *) wire [2:0] phase;
  (* probe = "g_chip.dut.bus.clocks_q" *) wire [3:0] clocks;
  (* probe = "g_chip.dut.bus.shift_q" *) wire [7:0] shift;
  (* probe = "g_chip.dut.bus.pointer_q" *) wire [7:0] pointer;
  (* probe = "g_chip.dut.bus.resume_q" *) wire resume;
  (* probe = "watcher.sampled_q watcher.scl_q watcher.sda_q" *) wire [3:0] seen_lines;
  (* probe = "watcher.settled_q watcher.unsettled_q" *) wire [3:0] seen_condition;
  (* probe = "watcher.clocks_q" *) wire [3:0] seen_clocks;
  (* probe = "watcher.first_q" *) wire first;
  (* probe = "watcher.addressed_q" *) wire addressed;
  (* probe = "watcher.reading_q" *) wire reading;
  (* probe = "watcher.acking_q" *) wire acking;
  (* probe = "watcher.pointed_q" *) wire pointed;
  (* probe = "watcher.just_pointed_q" *) wire just_pointed;

  wire [7:0] received = ~(8'hff << clocks);

  always @* begin
    if (SC614) assert ((regs & {8'h91, 24'd0, {5{8'h80}}}) == 0);  // bits that are never stored
    assert (seen_lines == {scl_sampled, sda_sampled, scl_level, sda_level});
    assert (seen_condition == {held, moved} && scl_q[0] == scl_sampled);
    assert (phase == (first ? 1 : !addressed ? 0 : reading ? 4 : pointed ? 3 : 2));
    assert (!(first && addressed) && !(just_pointed && addressed && (reading || !pointed)));
    assert (pointer == register && resume == just_pointed);
    if (phase != 0) begin
      assert (clocks == seen_clocks && clocks <= 8 + scl_level);
      assert (((shift ^ written) & received) == 0);
    end
    if (first) assert (clocks < 8 + scl_level);
    if (acking) assert (pull && addressed && clocks == 8 + scl_level);
    if (pull && (scl_sampled || scl_level)) assert (!sda_sampled);
    if (pull && scl_level) assert (!sda_level && !held);
  end
endmodule

`default_nettype wire
