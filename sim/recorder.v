`timescale 1ns / 1ps
`default_nettype none

// Collects changes for Python in a ring of 4,096 records. `count` is where the next one goes.
//
// A record is {time[31:0], channel[7:0], value[23:0]}, in nanoseconds. One on channel 255 carries
// the upper bits of the time for those that follow.
module recorder;
  reg [1023:0] rows[0:255]  /* verilator public_flat_rw */;  // sixteen records each
  reg [11:0] count  /* verilator public_flat_rw */ = 0;
  reg full  /* verilator public_flat_rw */ = 1'b0;  // toggles when it is time to read

  reg [63:0] now;
  reg [31:0] epoch = 0;
  integer row;

  initial for (row = 0; row < 256; row = row + 1) rows[row] = 0;

  task automatic store(input [63:0] record);
    begin
      rows[count[11:4]][{count[3:0], 6'd0}+:64] = record;
      count = count + 12'd1;
      if (count[9:0] == 10'd0) full <= !full;
    end
  endtask

  task automatic log(input [31:0] change);
    begin
      now = $time;
      if (now[63:32] != epoch) begin
        epoch = now[63:32];
        store({32'd0, 8'd255, epoch[23:0]});
      end
      if (now != 0) store({now[31:0], change});  // at time 0 the nets are still unknown
    end
  endtask
endmodule

`default_nettype wire
