"""A fast-mode I²C target with a register pointer and an EN pin."""

from testbench.reference.model import INSIDE, Model

SPIKE = 50  # ns: the longest pulse that is ignored
BRIDGE = 300  # ns: an SDA change this long before SCL falls is still data
VALID = 900  # ns: from SCL falling until the target's own bit must be on SDA


class I2cModel(Model):
    """`pins` holds what the controller drives; `sda` is the line itself."""

    T_EN: int
    RESET_VALUES: tuple[int, ...]
    WRITABLE: tuple[int, ...]
    COMBINED_WRITE = False

    address: int

    def __init__(self, corner):
        super().__init__(corner)
        self.pins |= {"SCL": 1, "SDA": 1}

    def reset(self):
        super().reset()
        self.registers = dict(enumerate(self.RESET_VALUES))
        self.listening = False
        self.pointer = 0
        self._idle()

    def store(self, register, value):
        """Take a byte for a register that exists, without its reserved bits."""
        self.registers[register] = value

    @property
    def sda(self):
        return 0 if self._pulling else self.pins["SDA"]

    def drive(self, levels):
        if "SCL" not in levels and "SDA" not in levels:
            super().drive(levels)
            return
        self.pins |= levels
        if self.listening:
            self._filter()

    def edge(self, pin, level):
        if pin == "EN" and level:
            t_en = self.at_corner(INSIDE, self.T_EN - INSIDE, self.T_EN - INSIDE)
            self.start("tEN", t_en, self._listen)
        elif pin == "EN":
            self.reset()

    def _listen(self):
        self.listening = True
        self._seen = (self.pins["SCL"], self.sda)

    # From lines to clocks and conditions

    def _filter(self):
        if (self.pins["SCL"], self.sda) == self._seen:
            self.cancel("spike")
        elif "spike" not in self.timers:
            self.start("spike", SPIKE + 1, self._lines_moved, doubt=0)

    def _lines_moved(self):
        scl, sda = self.pins["SCL"], self.sda
        was_high = self._seen[0]
        if scl and was_high:
            self.start("bridge", BRIDGE + 1, self._stop if sda else self._start, doubt=0)
        elif scl:
            self._bits.append(sda)
        elif was_high:
            self.cancel("bridge")
            self._clock_fell()
        self._seen = (scl, self.sda)

    # From those to bytes

    def _idle(self):
        self._expect = None  # or "address", "register", "data" or "read"
        self._bits = []
        self._sending = None
        self._pulling = False
        self._just_pointed = False

    def _stop(self):
        self._idle()

    def _start(self):
        just_pointed = self._just_pointed  # an abandoned byte does not count
        self._idle()
        self._expect, self._just_pointed = "address", just_pointed

    def _clock_fell(self):
        bits = self._bits
        if self._expect is None:
            bits.clear()
            return
        if len(bits) == 9:
            if self._sending is not None and bits[8]:
                self._idle()
                return
            bits.clear()
            self._pulling = False
            if self._expect == "read":
                self._sending = self.registers.get(self.pointer, 0)
        if self._sending is not None:
            self._pulling = len(bits) < 8 and not self._sending << len(bits) & 0x80
        elif len(bits) == 8:
            self._pulling = True
            self._take(sum(bit << 7 - place for place, bit in enumerate(bits)))

    def _take(self, byte):
        combined = self.COMBINED_WRITE and self._just_pointed
        self._just_pointed = self._expect == "register"
        if self._expect == "address":
            if byte >> 1 != self.address:
                self._idle()
            elif byte & 1:
                self._expect = "read"
            else:
                self._expect = "data" if combined else "register"
        elif self._expect == "register":
            self.pointer, self._expect = byte, "data"
        elif self.pointer in self.registers:
            self.store(self.pointer, byte & self.WRITABLE[self.pointer])
            self.update()
