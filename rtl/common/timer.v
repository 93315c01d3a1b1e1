`default_nettype none

// Counts down clock cycles, however many pass between two edges.
//
// It loads cycles_i on the first edge that finds run_i high, and on any later one that finds
// restart_i high. fire_o is high for the edge that comes cycles_i cycles after the load.
//
//   run_i    _/‾‾‾‾‾‾‾‾‾‾‾‾‾\__      cycles_i = 3
//   left_q    0  3  2  1  0  0  0
//   fire_o   _________/‾\______
//   done_o   ____________/‾‾‾‾\_
module timer #(
    parameter integer MAX_CYCLES = 12_000
) (
    input wire clk_i,
    input wire [31:0] elapsed_i,  // cycles since the last edge: 1 to horizon_o
    input wire run_i,
    input wire restart_i,
    input wire [31:0] cycles_i,  // 1 to MAX_CYCLES
    output wire fire_o,
    output wire done_o,
    output wire busy_o,  // the next edge changes more than the count
    output wire [31:0] horizon_o  // cycles until it fires; all ones if it will not
);
  localparam integer Bits = $clog2(MAX_CYCLES + 1);

  reg             started_q = 1'b0;
  reg  [Bits-1:0] left_q = 0;

  wire            counting = left_q != 0;
  wire            unused = &{1'b0, cycles_i[31:Bits], elapsed_i[31:Bits]};

  assign busy_o = run_i ? !started_q || restart_i : started_q;
  assign fire_o = run_i && counting && left_q == elapsed_i[Bits-1:0];
  assign done_o = started_q && !counting;
  assign horizon_o = counting ? {{32 - Bits{1'b0}}, left_q} : ~32'd0;

  always @(posedge clk_i) begin
    if (busy_o) begin
      started_q <= run_i;
      left_q <= run_i ? cycles_i[Bits-1:0] : 0;
    end else if (counting) begin
      left_q <= left_q - elapsed_i[Bits-1:0];
    end
  end
endmodule

`default_nettype wire
