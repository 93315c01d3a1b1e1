`default_nettype none

// Counts EZDim pulses. The level starts at 0, and each falling edge takes one off, modulo 32.
// The edge that begins a shutdown counts like any other.
module ezdim_rx #(
    parameter integer CLK_HZ    = 12_000_000,
    parameter integer T_SETP_US = 10,          // pulses before this are ignored
    parameter integer T_OFF_US  = 1_499        // low time that shuts the chip down
) (
    input  wire        clk_i,
    input  wire        rst_i,
    input  wire [31:0] elapsed_i,
    input  wire        dim_i,
    output wire        on_o,
    output wire        pulsed_o,   // a pulse has been counted since the chip came on
    output wire [ 4:0] level_o,
    output wire        busy_o,
    output wire [31:0] horizon_o
);
  reg       pulsed_q = 1'b0;
  reg [4:0] level_q = 5'd0;

  wire moved, line_busy;
  wire clear = !on_o && pulsed_q;

  assign pulsed_o = pulsed_q;
  assign level_o  = level_q;
  assign busy_o   = line_busy || clear;

  pulse_line #(
      .CLK_HZ(CLK_HZ),
      .T_START_US(T_SETP_US),
      .T_OFF_US(T_OFF_US)
  ) line (
      .clk_i(clk_i),
      .rst_i(rst_i),
      .elapsed_i(elapsed_i),
      .pin_i(dim_i),
      .on_o(on_o),
      .edge_o(moved),
      .busy_o(line_busy),
      .horizon_o(horizon_o)
  );

  always @(posedge clk_i) begin
    if (clear) {pulsed_q, level_q} <= 0;
    else if (moved && !dim_i) {pulsed_q, level_q} <= {1'b1, level_q - 5'd1};
  end
endmodule

`default_nettype wire
