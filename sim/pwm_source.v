`timescale 1ns / 1ps
`default_nettype none

// A PWM generator. A new `setting` starts a period at once; one with no high time stops it.
module pwm_source (
    output reg out_o = 1'b0
);
  // {low[39:0], high[39:0]}, in nanoseconds
  reg [79:0] setting  /* verilator public_flat_rw */ = 0;

  // Each edge books the next. One booked under an earlier setting is ignored.
  reg [31:0] booked = 0;
  reg [30:0] generation = 0;
  reg [39:0] high = 0, low = 0;

  always @(setting) begin
    {low, high} = setting;
    generation  = generation + 31'd1;
    out_o <= high != 0;
    if (high != 0) booked <= #(high) {generation, 1'b0};
  end

  always @(booked) begin
    if (booked[31:1] == generation && high != 0) begin
      out_o  <= booked[0];
      booked <= #(booked[0] ? high : low) {generation, !booked[0]};
    end
  end
endmodule

`default_nettype wire
