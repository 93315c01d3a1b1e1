`default_nettype none

// With FLTO set, the SC627A's flash never outlasts its timer, whatever else is done to the chip.
module flash_proof #(
    parameter integer CORNER = 1,
    parameter [0:0] GUIDED = 0
) (
    input wire clk_i
);
  localparam integer Limit = 12_000 * (750 + 250 * CORNER);

  (* anyseq *)wire [31:0] any_elapsed;
  (* anyseq *)wire [14:0] any_inputs;

  wire script_scl, script_sda, rst, en, flen, scl, sda;
  wire [4:0] sense, open;
  wire [7:0] state;
  wire [31:0] regs, horizon;
  wire [79:0] sinks;

  assign {rst, en, flen, scl, sda, sense, open} =
      GUIDED ? {3'b011, script_scl, script_sda, 10'd0} : any_inputs;
  wire [31:0] elapsed = GUIDED ? horizon : any_elapsed;

  always @* assume (elapsed >= 1 && elapsed <= horizon);

  i2c_script script (
      .clk_i  (clk_i),
      .bytes_i(24'h6e_02_17),  // FLTO and 500 mA
      .scl_o  (script_scl),
      .sda_o  (script_sda)
  );

  sc627a #(
      .CORNER(CORNER)
  ) dut (
      .clk_i(clk_i),
      .rst_i(rst),
      .elapsed_i(elapsed),
      .scl_i(scl),
      .sda_i(sda),
      .en_i(en),
      .flen_i(flen),
      .sense_i(sense),
      .open_i(open),
      .sinks_o(sinks),
      .regs_o(regs),
      .state_o(state),
      .horizon_o(horizon)
  );

  // Time runs from the first edge that finds the flash asked for with FLTO set. A fault that
  // darkens the flash for a while does not stop it.
  wire lit = sinks[64+:16] != 0;
  wire flto = regs[20];
  wire asked = state[0] && flen && regs[19:17] != 0 && flto;

  reg asked_q = 0, lit_q = 0;
  reg  [23:0] age_q = 0;  // stops at Limit
  wire [32:0] age = asked_q ? age_q + elapsed : 0;

  always @(posedge clk_i) begin
    {asked_q, lit_q} <= {asked, lit};
    age_q <= age < Limit ? age : Limit;
  end

  (* probe = "dut.safety.count.started_q" *) wire started;
  (* probe = "dut.safety.horizon_o" *) wire [31:0] left;

  always @* begin
    never_outlasts_its_timer : assert (!(lit && flto) || (asked && age <= Limit));
    times_out : cover (asked && lit_q && !lit && age_q >= Limit - 1);

    assert (started == asked_q);
    if (started && !(&left)) assert (left <= Limit && age_q <= Limit - left);
  end
endmodule

`default_nettype wire
