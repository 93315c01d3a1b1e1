"""The SC614: seven sinks, each with its own current, and three gating pins."""

from testbench.reference.i2c import I2cModel
from testbench.reference.model import US

CONTROL = 8
SLEEP, SWRES = 0x20, 0x10


class SC614(I2cModel):
    PINS = ("EN", "MDIM", "SDIM", "FL")
    SINKS = ("M1", "M2", "M3", "M4", "S1/FL3", "S2/FL2", "S3/FL1")
    T_EN = 350 * US
    RESET_VALUES = (0, 0, 0, 0, 0, 0, 0, 0, SLEEP)
    WRITABLE = (0x7F, 0x7F, 0x7F, 0x7F, 0x7F, 0xFF, 0xFF, 0xFF, 0x7E)
    COMBINED_WRITE = True
    lock_out = (2.4, 2.7)
    thermal = (160, 150)

    def __init__(self, corner, asel=0):
        super().__init__(corner)
        self.address = 0x70 + asel

    def store(self, register, value):
        if register == CONTROL and value & SWRES:
            self.registers = dict(enumerate(self.RESET_VALUES))
        else:
            self.registers[register] = value

    def demand(self):
        registers, pins = self.registers, self.pins
        flash_sinks = registers[CONTROL] >> 1 & 3  # counted from S3/FL1 down
        for index in range(7):
            code = registers[index + 1]
            if index < 4:
                code, gate = min(code, 0x50), not pins["MDIM"]
            else:
                gate = pins["FL"] if index >= 7 - flash_sinks else not pins["SDIM"]
            on = gate and registers[0] >> index & 1 and not registers[CONTROL] & SLEEP
            yield 0.4 * code if on else 0
