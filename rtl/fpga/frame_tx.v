`default_nettype none

// Sends frame_i on a UART, 8N1, lowest byte first, and then its CRC-16/MCRF4XX.
//
// A frame begins on an edge that finds both start_i and idle_o high. frame_i must then hold still
// until idle_o is high again.
module frame_tx #(
    parameter integer BIT_CYCLES = 12,
    parameter integer BYTES = 16
) (
    input  wire               clk_i,
    input  wire               start_i,
    input  wire [8*BYTES-1:0] frame_i,
    output wire               idle_o,
    output wire               tx_o
);
  localparam integer PhaseBits = $clog2(BIT_CYCLES), IndexBits = $clog2(BYTES + 2);
  localparam integer LastPhase = BIT_CYCLES - 1, LastByte = BYTES + 1;
  localparam integer Padding = 8 * (2 ** IndexBits - BYTES);
  localparam [3:0] StartBit = 4'd15, StopBit = 4'd8;  // slots 0 to 7 are the data

  reg sending_q = 1'b0;
  reg [PhaseBits-1:0] phase_q = 0;
  reg [3:0] slot_q = 4'd0;
  reg [IndexBits-1:0] index_q = 0;
  reg [15:0] crc_q = 16'd0;
  reg checking_q = 1'b0;  // the CRC is going out
  reg data_q = 1'b0;
  reg low_q = 1'b0;

  wire [8*BYTES+Padding-1:0] padded = {{Padding{1'b0}}, frame_i};

  assign idle_o = !sending_q;
  assign tx_o   = !low_q;

  always @(posedge clk_i) begin
    // The CRC's own bits cancel its feedback, so it shifts out unchanged.
    data_q <= checking_q ? crc_q[0] : padded[{index_q, slot_q[2:0]}];
    if (!sending_q) begin
      sending_q <= start_i;
      {phase_q, index_q, checking_q} <= 0;
      slot_q <= StartBit;
      crc_q <= 16'hffff;
    end else if (phase_q != LastPhase[PhaseBits-1:0]) begin
      phase_q <= phase_q + 1'b1;
    end else begin
      phase_q <= 0;
      slot_q  <= slot_q == StopBit ? StartBit : slot_q + 4'd1;
      low_q   <= slot_q[3] ? slot_q[0] : !data_q;
      if (!slot_q[3]) begin
        crc_q <= {1'b0, crc_q[15:1]} ^ (crc_q[0] != data_q ? 16'h8408 : 16'd0);
      end else if (!slot_q[0]) begin
        index_q <= index_q + 1'b1;
        if (index_q == BYTES[IndexBits-1:0] - 1'b1) checking_q <= 1'b1;
        if (index_q == LastByte[IndexBits-1:0]) sending_q <= 1'b0;
      end
    end
  end
endmodule

`default_nettype wire
