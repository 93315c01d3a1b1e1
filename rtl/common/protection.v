`default_nettype none

// Turns comparator results into what a chip does about them. All of it acts without a clock edge.
//
//   sense_i[0]  VIN is below the level that ends the lock-out
//   sense_i[1]  VIN is below the level that starts it
//   sense_i[2]  the junction is above the temperature that ends a thermal shutdown
//   sense_i[3]  the junction is above the temperature that starts one
//   sense_i[4]  the output is shorted
module protection #(
    parameter integer SINKS = 4,
    parameter [0:0] ISOLATES = 1'b1  // a sink found open stays off until the chip turns it off
) (
    input wire clk_i,
    input wire rst_i,
    input wire [4:0] sense_i,
    input wire [SINKS-1:0] open_i,  // no LED on the sink
    input wire [SINKS-1:0] want_i,  // the sink is set to carry current
    output wire [SINKS-1:0] lit_o,  // and it does
    output wire reset_o,  // power-on or lock-out: the chip forgets everything
    output wire hot_o,  // thermal shutdown: outputs off, registers kept
    // {open LED, over-voltage, current limit, over-temperature, under-voltage}
    output wire [4:0] faults_o,
    output wire busy_o
);
  reg locked_q = 1'b1;  // the supply starts from 0 V
  reg hot_q = 1'b0;
  reg [SINKS-1:0] isolated_q = 0;

  wire locked = sense_i[1] || (sense_i[0] && locked_q);
  wire [SINKS-1:0] driven = hot_o ? 0 : want_i;
  wire [SINKS-1:0] dead = driven & (open_i | isolated_q);
  wire limited = sense_i[4] && |driven;
  // The pump runs open loop while it chases a sink that it has not given up, or has none left.
  wire overvoltage = !limited && |dead && (!ISOLATES || dead == driven);

  wire [SINKS-1:0] isolated = ISOLATES ? dead : 0;
  wire [SINKS+1:0] next = rst_i ? {2'b10, {SINKS{1'b0}}} : {locked, hot_o, isolated};

  assign reset_o  = rst_i || locked;
  assign hot_o    = sense_i[3] || (sense_i[2] && hot_q);
  assign lit_o    = limited ? 0 : driven & ~dead;
  assign faults_o = {|dead, overvoltage, limited, hot_o, locked && !rst_i};
  assign busy_o   = next != {locked_q, hot_q, isolated_q};

  always @(posedge clk_i) if (busy_o) {locked_q, hot_q, isolated_q} <= next;
endmodule

`default_nettype wire
