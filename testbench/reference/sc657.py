"""The SC657: five sinks in up to three banks, written by counting pulses on SPIF."""

from testbench.reference.model import INSIDE, MS, US, Model, TooCloseToCallError

ENABLES, MAIN, SUB, THIRD, FADE, GROUPING = range(6)
WRITABLE = (0x1F, 0x1F, 0x1F, 0x1F, 0x03, 0x07)

MA = (0, 0, 0, 0, *(0.5 * step for step in range(1, 11)), *range(6, 22), 23, 25)
STEP_MS = (None, 8, 16, 32)
# Table 8, as the bank of each of BL1 to BL5.
BANKS = ("MMMMM", "MMMSS", "MMSST", "MMSTM", "MMMSS", "MMMMS", "MMMMM", "MMMMM")


class SC657(Model):
    PINS = ("SPIF",)
    SINKS = ("BL1", "BL2", "BL3", "BL4", "BL5")
    lock_out = (1.9, 2.7)
    thermal = (160, 140)

    def reset(self):
        super().reset()
        self.registers = dict.fromkeys(range(6), 0)
        self.enabled = self.listening = False
        self.level = 0
        self._stepped_at = -MS
        self._reset_bus()

    def _reset_bus(self):
        self.edges = 0
        self.address = None

    def edge(self, pin, level):
        if not level:
            self.cancel("hold", "abandon", "bus reset")
            self.start("shutdown", 10 * MS - INSIDE, self._shut_down)
            return
        self.cancel("shutdown")
        if not self.enabled:
            self.enabled = True
            self.start("start-up", MS - INSIDE, self._listen)
        elif self.listening:
            self.edges += 1
            hold = self.at_corner(250 * US + INSIDE, 400 * US, 550 * US - INSIDE)
            self.start("hold", hold, self._held)
            self.start("bus reset", 10 * MS, self._reset_bus, doubt=3 * US)

    def _listen(self):
        self.listening = True

    def _shut_down(self):
        self._keep_clear_of_steps()
        self.reset()

    def _held(self):
        if self.address is not None:
            if self.edges <= 64 and self.address < len(WRITABLE):
                self._keep_clear_of_steps()
                self.registers[self.address] = self.edges - 1 & WRITABLE[self.address]
                self._fade()
            self._reset_bus()
        elif self.edges <= 32:  # any more stay counted, and so bar all else until the bus resets
            self.address, self.edges = self.edges - 1, 0
            rose = self.timers["bus reset"].end - 10 * MS
            limit = self.at_corner(5 * MS + INSIDE, 5 * MS + INSIDE, 10 * MS - INSIDE)
            self.start("abandon", rose + limit - self.now, self._reset_bus)

    def _keep_clear_of_steps(self):
        coming = "fade" in self.timers and self.timers["fade"].end - self.now < US
        if coming or self.now - self._stepped_at < US:
            raise TooCloseToCallError

    def _fade(self):
        step_ms = STEP_MS[self.registers[FADE]]
        if step_ms is None:
            self.level = self.registers[MAIN]
        if self.level == self.registers[MAIN]:
            self.cancel("fade")
        elif "fade" not in self.timers:
            self.start("fade", step_ms * MS, self._step, doubt=2 * US)

    def _step(self):
        self.level += 1 if self.level < self.registers[MAIN] else -1
        self._stepped_at = self.now
        self._fade()

    def demand(self):
        registers = self.registers
        codes = {"M": self.level, "S": registers[SUB], "T": registers[THIRD]}
        for index, bank in enumerate(BANKS[registers[GROUPING]]):
            yield MA[codes[bank]] if registers[ENABLES] >> index & 1 else 0
