`default_nettype none

// Receives SemPulse writes. A value N is N + 1 low pulses, counted as they rise, then a hold.
//
//   spif_i   ‾‾\_/‾\_/‾‾‾‾‾‾‾‾‾\_/‾\_/‾\_/‾‾‾‾‾‾‾‾‾
//              address 1  hold    data 2     hold: write_o
//
// More than 32 address pulses jam the bus until the line has been high for T_RESET_US.
// More than 64 data pulses drop the write. An address with no data is abandoned.
module sempulse_rx #(
    parameter integer CLK_HZ = 12_000_000,
    parameter integer T_START_US = 1_000,  // pulses before this are ignored
    parameter integer T_HOLD_US = 400,  // high time that ends a count
    parameter integer T_ABANDON_US = 5_001,  // high time that abandons an address
    parameter integer T_RESET_US = 9_999,  // high time that frees a jammed bus
    parameter integer T_OFF_US = 9_999  // low time that shuts the chip down
) (
    input  wire        clk_i,
    input  wire        rst_i,
    input  wire [31:0] elapsed_i,
    input  wire        spif_i,
    output wire        on_o,
    output wire        write_o,    // store data_o at address_o on this edge
    output wire [ 4:0] address_o,
    output wire [ 5:0] data_o,
    output wire        busy_o,
    output wire [31:0] horizon_o
);
  localparam integer Us = CLK_HZ / 1_000_000;
  localparam integer Hold = Us * T_HOLD_US, Abandon = Us * T_ABANDON_US, Reset = Us * T_RESET_US;
  localparam [1:0] Address = 2'd0, Data = 2'd1, Jammed = 2'd2;

  reg [1:0] phase_q = Address;
  reg       counting_q = 1'b0;  // a pulse has come since the last hold
  reg [6:0] value_q = 7'd0;  // pulses less one; sticks at 64
  reg [4:0] address_q = 5'd0;

  wire moved, held, line_busy, timer_busy, unused_done;
  wire [31:0] line_horizon, timer_horizon;
  wire rise = moved && spif_i;
  wire pending = counting_q || phase_q != Address;
  wire too_far = value_q[6:5] != 2'd0;
  wire clear = !on_o && pending;

  // One timer measures the high: first to the hold, then on to the abandon or the reset.
  wire [31:0] wait_cycles = rise ? (phase_q == Jammed ? Reset : Hold)
                                 : (too_far ? Reset - Hold : Abandon - Hold);

  assign write_o = held && counting_q && phase_q == Data && !value_q[6];
  assign address_o = address_q;
  assign data_o = value_q[5:0];
  assign busy_o = line_busy || timer_busy || clear;

  pulse_line #(
      .CLK_HZ(CLK_HZ),
      .T_START_US(T_START_US),
      .T_OFF_US(T_OFF_US)
  ) line (
      .clk_i(clk_i),
      .rst_i(rst_i),
      .elapsed_i(elapsed_i),
      .pin_i(spif_i),
      .on_o(on_o),
      .edge_o(moved),
      .busy_o(line_busy),
      .horizon_o(line_horizon)
  );

  timer #(
      .MAX_CYCLES(Reset)
  ) high (
      .clk_i(clk_i),
      .elapsed_i(elapsed_i),
      .run_i(spif_i && (rise || pending)),
      .restart_i(held),
      .cycles_i(wait_cycles),
      .fire_o(held),
      .done_o(unused_done),
      .busy_o(timer_busy),
      .horizon_o(timer_horizon)
  );

  sooner horizon (
      .a_i(line_horizon),
      .b_i(timer_horizon),
      .horizon_o(horizon_o)
  );

  always @(posedge clk_i) begin
    if (rise) begin
      if (counting_q) value_q <= value_q + {6'd0, !value_q[6]};
      else if (phase_q != Jammed) {counting_q, value_q} <= {1'b1, 7'd0};
    end else if (held || clear) begin
      counting_q <= 1'b0;
      if (on_o && counting_q && phase_q == Address) begin
        phase_q   <= too_far ? Jammed : Data;
        address_q <= value_q[4:0];
      end else begin
        phase_q <= Address;
      end
    end
  end
endmodule

`default_nettype wire
