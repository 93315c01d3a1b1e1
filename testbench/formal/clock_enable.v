`default_nettype none

// A Yosys map that turns each register's clock into an enable. One step of a proof is then one
// cycle, and a design whose clk_i is low in a step has no edge there.
(* techmap_celltype = "$dff" *)
module clock_enable #(
    parameter integer WIDTH = 1,
    parameter integer CLK_POLARITY = 1
) (
    input  wire             CLK,
    input  wire [WIDTH-1:0] D,
    output wire [WIDTH-1:0] Q
);
  \$ff #(
      .WIDTH(WIDTH)
  ) _TECHMAP_REPLACE_ (
      .D(CLK == CLK_POLARITY ? D : Q),
      .Q(Q)
  );
endmodule

`default_nettype wire
