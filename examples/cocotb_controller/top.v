`timescale 1ns / 1ps
`default_nettype none

// Our controller, with an emulated SC627A as its target. The test drives the registers here.
module top;
  reg clk = 0, go = 0, en = 0;
  reg [6:0] address = 0;
  reg [7:0] tick = 0, register = 0, data = 0;
  wire busy, nack, scl, sda, scl_out, sda_out;

  i2c_writer writer (
      .clk_i(clk),
      .tick_i(tick),
      .go_i(go),
      .address_i(address),
      .register_i(register),
      .data_i(data),
      .busy_o(busy),
      .nack_o(nack),
      .scl_o(scl_out),
      .sda_o(sda_out),
      .sda_i(sda)
  );

  ledtwin_board board (
      .en_i  (en),
      .flen_i(1'b0),
      .scl_i (scl_out),
      .sda_i (sda_out),
      .scl_o (scl),
      .sda_o (sda)
  );
endmodule

`default_nettype wire
