`timescale 1ns / 1ps
`default_nettype none

// The design under test: writes one register over I²C each time go_i is pulsed.
// Every bit takes four ticks: SCL falls, SDA changes, SCL rises, SDA is read.
module i2c_writer (
    input  wire       clk_i,
    input  wire [7:0] tick_i,      // clock cycles in a tick, less one
    input  wire       go_i,
    input  wire [6:0] address_i,
    input  wire [7:0] register_i,
    input  wire [7:0] data_i,
    output reg        busy_o = 0,
    output reg        nack_o = 0,
    output reg        scl_o = 1,   // 1 releases the line
    output reg        sda_o = 1,
    input  wire       sda_i
);
  localparam integer Start = 0, Stop = 28, Rest = 29;

  reg [ 7:0] wait_q = 0;
  reg [ 1:0] quarter_q = 0;
  reg [ 4:0] slot_q = 0;  // START, three bytes of nine bits, STOP, and the bus-free time
  reg [27:0] bits_q = 0;

  always @(posedge clk_i) begin
    if (!busy_o) begin
      if (go_i) begin
        {busy_o, nack_o, wait_q, quarter_q, slot_q} <= {2'b10, 15'd0};
        bits_q <= {address_i, 2'b01, register_i, 1'b1, data_i, 2'b10};
      end
    end else if (wait_q != 0) begin
      wait_q <= wait_q - 1;
    end else begin
      wait_q <= tick_i;
      {slot_q, quarter_q} <= {slot_q, quarter_q} + 1;
      if (slot_q == Start) sda_o <= 0;
      else if (slot_q == Rest) {sda_o, busy_o} <= {1'b1, quarter_q != 3};
      else if (quarter_q == 0) scl_o <= 0;
      else if (quarter_q == 1) {sda_o, bits_q} <= {bits_q, 1'b0};
      else if (quarter_q == 2) scl_o <= 1;
      else if (slot_q != Stop && slot_q % 9 == 0 && sda_i) nack_o <= 1;
    end
  end
endmodule

`default_nettype wire
