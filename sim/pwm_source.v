`timescale 1ns / 1ps
`default_nettype none

// A PWM generator. A new `setting` starts a period at once; one with no high time stops it.
module pwm_source (
    output reg out_o = 1'b0
);
  // {low[39:0], high[39:0]}, in nanoseconds
  reg [79:0] setting  /* verilator public_flat_rw */ = 0;

  // Each edge sets an alarm for the next. One left from an earlier setting rings at the wrong time.
  reg alarm = 1'b0;
  reg [63:0] due = 0;
  reg [39:0] high = 0, low = 0, length;

  always @(setting) begin
    {low, high} = setting;
    out_o <= high != 0;
    due = high != 0 ? $time + {24'd0, high} : 0;
    if (high != 0) alarm <= #(high) 1'b1;
  end

  always @(posedge alarm) begin
    alarm <= 1'b0;
    if ($time == due) begin
      length = out_o ? low : high;
      due = due + {24'd0, length};
      out_o <= !out_o;
      alarm <= #(length) 1'b1;
    end
  end
endmodule

`default_nettype wire
