"""The SC656: two banks, each with its enable pin passed through an ideal first-order filter.

A digital chip must first measure the duty, so it cannot equal this. `tolerance` says by how much.
"""

from math import exp

from testbench.reference.model import INSIDE, MS, Model

TAU = 125 * MS
# Of full scale. At 200 Hz the ideal filter itself ripples by 0.5% either way.
SETTLED = 0.007
# Of full scale, and decaying like the filter. A 5 ms window and a 2 ms step make 7 ms of lag. Each
# duty then stands for as long as the next window, which after a change may be 3 ms longer than its
# own; this allows for that twice.
AFTER_A_CHANGE = 13 * MS / TAU


class Bank:
    def __init__(self):
        self.on = False
        self.level = 0
        self._output = 0.0
        self._since = self._changed = 0
        self._last_pulses = [0, 0]  # the latest low time and high time

    def output(self, now):
        """From 0 to 1."""
        return self.level + (self._output - self.level) * exp((self._since - now) / TAU)

    def edge(self, now, level):
        if now - self._since != self._last_pulses[self.level] or not self.on:
            self._changed = now
        self._last_pulses[self.level] = now - self._since
        self._output, self._since, self.level = self.output(now), now, level
        self.on = self.on or bool(level)

    def tolerance(self, now):
        pulses_stopped = now - self._since > self._last_pulses[self.level]
        changed = self._since if pulses_stopped else self._changed
        return SETTLED + AFTER_A_CHANGE * exp((changed - now) / TAU) if self.on else 0


class SC656(Model):
    PINS = ("ENM", "ENS")
    SINKS = ("BL1", "BL2", "BL3", "BL4", "BL5", "BL6", "BL7")
    lock_out = (1.9, 2.4)
    thermal = (165, 140)

    def __init__(self, corner, r_isetm, r_isets=None, bank=0):
        self.full_scale = {"ENM": 100e3 / r_isetm, "ENS": 100e3 / r_isets if r_isets else 0}
        self.pin_of = {sink: "ENS" if n < bank else "ENM" for n, sink in enumerate(self.SINKS)}
        super().__init__(corner)

    def reset(self):
        super().reset()
        self.banks = {pin: Bank() for pin in self.PINS}

    def edge(self, pin, level):
        self.banks[pin].edge(self.now, level)
        if level:
            self.cancel(pin)
        else:
            low_time = self.at_corner(5 * MS + INSIDE, 10 * MS, 15 * MS - INSIDE)
            self.start(pin, low_time, lambda: self.banks.update({pin: Bank()}))

    def demand(self):
        ma = {pin: self.full_scale[pin] * bank.output(self.now) for pin, bank in self.banks.items()}
        return [ma[pin] for pin in self.pin_of.values()]

    def tolerance(self, sink):
        pin = self.pin_of[sink]
        if self.hot or self.shorted or sink in self.broken:
            return 0
        return self.full_scale[pin] * self.banks[pin].tolerance(self.now)
