`default_nettype none

// Receives commands on a UART, 8N1. A command is {1, address, value} and then its complement, so
// that text and most noise do nothing. write_o is high for one edge, in the second stop bit.
module command_rx #(
    parameter integer BIT_CYCLES = 12
) (
    input  wire       clk_i,
    input  wire       rx_i,
    output wire       write_o,
    output wire [2:0] address_o,
    output wire [3:0] value_o
);
  localparam integer Bits = $clog2(BIT_CYCLES);
  localparam integer Last = BIT_CYCLES - 1, Middle = BIT_CYCLES / 2 - 1;

  reg  [Bits-1:0] phase_q = 0;
  reg  [     3:0] slot_q = 4'd0;  // 0 idle, 6 the start bit, 7 to 14 data, 15 the stop bit
  reg  [     7:0] byte_q = 8'd0;
  reg             opposite_q = 1'b0;  // each bit so far differs from that of the byte before

  wire            sample = phase_q == Middle[Bits-1:0];

  assign write_o = sample && slot_q == 4'd15 && rx_i && opposite_q && !byte_q[7];
  assign {address_o, value_o} = ~byte_q[6:0];

  always @(posedge clk_i) begin
    phase_q <= slot_q == 4'd0 || phase_q == Last[Bits-1:0] ? 0 : phase_q + 1'b1;
    if (slot_q == 4'd0) begin
      if (!rx_i) {slot_q, opposite_q} <= {4'd6, 1'b1};
    end else if (sample) begin
      slot_q <= slot_q == 4'd6 && rx_i ? 4'd0 : slot_q + 4'd1;
      if (slot_q != 4'd6 && slot_q != 4'd15) begin
        byte_q <= {rx_i, byte_q[7:1]};
        if (rx_i == byte_q[0]) opposite_q <= 1'b0;
      end
    end
  end
endmodule

`default_nettype wire
