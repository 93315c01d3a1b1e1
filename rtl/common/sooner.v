`default_nettype none

// The nearer of two horizons.
module sooner (
    input  wire [31:0] a_i,
    input  wire [31:0] b_i,
    output wire [31:0] horizon_o
);
  assign horizon_o = a_i < b_i ? a_i : b_i;
endmodule

`default_nettype wire
