`timescale 1ps / 1ps
`default_nettype none

// A 12 MHz clock that leaves out the edges at which nothing can happen.
//
// Edge n comes at n × 83⅓ ns + 0.5 ns, so never on a whole nanosecond, where the host moves pins.
// While the chip is busy every edge is made. Otherwise the clock sleeps until the chip becomes
// busy or its horizon arrives, and elapsed_o says how many cycles that took. An extra edge is
// always harmless, so an alarm that is no longer needed is left to ring.
module skipping_clock (
    input  wire        free_i,            // make every edge: the reference
    input  wire        busy_i,
    input  wire [31:0] horizon_i,
    output reg         clk_o = 1'b0,
    output reg  [31:0] elapsed_o = 32'd1
);
  localparam [63:0] ThreeCycles = 250_000, Phase = 500, High = 40_000;  // ps

  reg [63:0] cycle = 0;  // the last edge made
  reg [63:0] next;
  reg [63:0] armed = 0;  // the nearest alarm known to be pending
  reg [63:0] alarm = 0;

  wire awake = free_i || busy_i;

  // Not an initial block: Verilator would make the alarm a blocking assignment there.
  always begin
    #(Phase + High);
    forever begin
      if (awake) begin
        elapsed_o = 32'd1;
        cycle = cycle + 1;
        if (cycle % 3 == 0) #(ThreeCycles / 3 + 1 - High);
        else #(ThreeCycles / 3 - High);
      end else begin
        if (!horizon_i[31]) begin
          next = cycle + {32'd0, horizon_i};
          if (next < armed || armed <= cycle) begin
            armed = next;
            alarm <= #(next * ThreeCycles / 3 - $time) next;
          end
        end
        @(awake or alarm);
        next = (($time - Phase) * 3 + 2) / ThreeCycles + 1;
        // Past 32 bits no timer is running, and any count will do.
        elapsed_o = next[31:0] - cycle[31:0];
        cycle = next;
        #(next * ThreeCycles / 3 + Phase - $time);
      end
      clk_o = 1'b1;
      #(High) clk_o = 1'b0;
    end
  end
endmodule

`default_nettype wire
