`default_nettype none

// The SC657's registers change only by a complete write or a reset, under any waveform.
module sempulse_proof #(
    parameter integer CORNER = 1,
    parameter [0:0] GUIDED = 0
) (
    input wire clk_i
);
  localparam integer Us = 12;
  localparam integer Hold = Us * (CORNER == 0 ? 251 : CORNER == 1 ? 400 : 549);
  localparam integer Abandon = Us * (CORNER == 2 ? 9_999 : 5_001), BusReset = Us * 9_999;

  (* anyseq *) wire [31:0] any_elapsed;
  (* anyseq *) wire [4:0] sense, open;
  (* anyseq *) wire rst, spif;

  wire [ 7:0] state;
  wire [31:0] horizon;
  wire [47:0] regs;
  wire [31:0] elapsed = GUIDED ? horizon : any_elapsed;

  always @* assume (elapsed >= 1 && elapsed <= horizon);

  sc657 #(
      .CORNER(CORNER)
  ) dut (
      .clk_i(clk_i),
      .rst_i(rst),
      .elapsed_i(elapsed),
      .spif_i(spif),
      .sense_i(sense),
      .open_i(open),
      .regs_o(regs),
      .state_o(state),
      .horizon_o(horizon)
  );

  (* probe = "dut.bus.on_o" *)wire on;
  (* probe = "dut.bus.line.start_up.done_o" *)wire started_up;

  // The protocol, from the pin: count rises, and see how long the line then stays high.
  reg spif_q = 0, have_address_q = 0, jammed_q = 0;
  reg [6:0] rises_q = 0;  // stops at 65
  reg [4:0] address_q = 0;
  reg [16:0] high_q = 0;

  wire pending = rises_q != 0 || have_address_q || jammed_q;
  wire [16:0] limit = rises_q != 0 ? Hold : jammed_q ? BusReset : Abandon;
  wire held = pending && spif && spif_q && high_q + elapsed >= limit;
  wire complete = held && have_address_q && rises_q >= 1 && rises_q <= 64;
  wire [7:0] value = rises_q - 1;

  always @(posedge clk_i) begin
    spif_q <= spif;
    high_q <= spif_q ? high_q + elapsed : 0;
    if (!on) begin
      {rises_q, have_address_q, jammed_q} <= 0;
    end else if (spif && !spif_q) begin
      if (started_up && !jammed_q && rises_q < 65) rises_q <= rises_q + 1;
    end else if (held) begin
      {rises_q, have_address_q, jammed_q} <= 0;
      if (rises_q != 0 && !have_address_q) begin
        {have_address_q, jammed_q, address_q} <= {rises_q <= 32, rises_q > 32, value[4:0]};
      end
    end
  end

  reg reset_q = 0;
  reg [47:0] regs_q = 0, may_flip_q = 0;
  wire [47:0] flipped = regs ^ regs_q;

  always @(posedge clk_i) begin
    {reset_q, regs_q} <= {!state[0], regs};
    may_flip_q <= complete ? 48'hff << {address_q, 3'd0} & (regs ^ {6{value}}) : 0;
  end

  always @* begin
    changes_only_by_write_or_reset : assert (reset_q ? regs == 0 : (flipped & ~may_flip_q) == 0);
    takes_a_write : cover (flipped != 0 && !reset_q);
  end

  // What makes that inductive: the receiver is always at the same place.
  (* probe = "dut.bus.line.line.level_q" *) wire level;
  (* probe = "dut.bus.phase_q" *) wire [1:0] phase;
  (* probe = "dut.bus.counting_q" *) wire counting;
  (* probe = "dut.bus.value_q" *) wire [6:0] count;
  (* probe = "dut.bus.address_q" *) wire [4:0] address;
  (* probe = "dut.bus.high.started_q" *) wire timing;
  (* probe = "dut.bus.high.horizon_o" *) wire [31:0] left;

  always @* begin
    assert (timing || &left);
    if (on) begin
      assert (level == spif_q && (level || !timing) && (started_up || !pending));
      assert (phase == {jammed_q, have_address_q} && counting == (rises_q != 0));
      assert (rises_q <= 65 && !(jammed_q && (counting || have_address_q)));
      if (counting) assert (count == value);
      if (have_address_q) assert (address == address_q);
      if (pending && level) assert (timing && high_q < limit && left == limit - high_q);
    end
  end
endmodule

`default_nettype wire
