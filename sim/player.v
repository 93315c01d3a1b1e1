`timescale 1ns / 1ps
`default_nettype none

// Plays a list of steps on the host's lines, so that Python is needed once a transfer.
//
// Python fills `rows`, then changes `order`. `done` takes the order's serial number when the last
// step has ended. A step is {levels[23:0], sample, needs_ack, nanoseconds[37:0]}: its levels go on
// the lines in the order's mask, and at its end it can have the lines sampled, or cut the list
// short if SDA is high.
module player #(
    parameter [23:0] IDLE = 24'd3
) (
    input  wire        sda_i,
    output reg  [23:0] levels_o = IDLE,
    output reg         sample_o = 1'b0   // toggles before the next step's levels appear
);
  reg [1023:0] rows[0:255]  /* verilator public_flat_rw */;  // sixteen steps each
  reg [40:0] order  /* verilator public_flat_rw */ = 0;  // {serial[3:0], steps[12:0], mask[23:0]}
  reg [4:0] done  /* verilator public_flat_rw */ = 0;  // {cut short, serial[3:0]}

  reg [4:0] ending = 0, ended = 0;
  reg [63:0] step;
  reg [23:0] mask, kept;
  reg [12:0] index, count;
  reg cut;

  always @(order) begin
    {count, mask} = order[36:0];
    kept = levels_o & ~mask;
    cut = 1'b0;
    for (index = 0; index != count; index = index + 13'd1) begin
      step = rows[index[11:4]][{index[3:0], 6'd0}+:64];
      levels_o <= kept | step[63:40];
      if (step[39:38] == 2'b00) begin
        if (step[37:0] != 0) #(step[37:0]);
      end else begin
        #(step[37:0]);
        if (step[39]) sample_o = !sample_o;
        if (step[38] && sda_i) {cut, count} = {1'b1, index + 13'd1};
      end
    end
    ending <= {cut, order[40:37]};
  end

  // Two more rounds of assignments let the last levels reach the recorder first.
  always @(ending) ended <= ending;
  always @(ended) done <= ended;
endmodule

`default_nettype wire
