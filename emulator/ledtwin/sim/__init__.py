"""Building the Verilog and running it under a simulator."""
