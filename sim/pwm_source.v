`timescale 1ns / 1ps
`default_nettype none

// A PWM generator. A new `setting` starts a period at once; one with no high time stops it.
module pwm_source (
    output reg out_o = 1'b0
);
  // {serial[15:0], low[39:0], high[39:0]}, in nanoseconds
  reg [95:0] setting  /* verilator public_flat_rw */ = 0;

  // Each edge books the next. One booked under an earlier serial number is ignored.
  reg [16:0] booked = 0;
  reg [15:0] serial = 0;
  reg [39:0] high = 0, low = 0;

  always @(setting) begin
    {serial, low, high} = setting;
    out_o <= high != 0;
    if (high != 0) booked <= #(high) {serial, 1'b0};
  end

  always @(booked) begin
    if (booked[16:1] == serial && high != 0) begin
      out_o  <= booked[0];
      booked <= #(booked[0] ? high : low) {serial, !booked[0]};
    end
  end
endmodule

`default_nettype wire
