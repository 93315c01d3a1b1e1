"""The CAT3614: four sinks, 1 mA lower for each falling edge of EN/DIM."""

from testbench.reference.model import INSIDE, US, Model


class CAT3614(Model):
    PINS = ("EN/DIM",)
    SINKS = ("LED1", "LED2", "LED3", "LED4")
    LATCHES_OPEN_LEDS = False

    def __init__(self, corner):
        super().__init__(corner)
        self.lock_out = (self.at_corner(1.7, 2.0, 2.4),) * 2
        trip = self.at_corner(145, 165, 175)
        self.thermal = (trip, trip - self.at_corner(10, 20, 30))

    def reset(self):
        super().reset()
        self.enabled = self.listening = self.flowing = False
        self.pulses = 0

    def edge(self, pin, level):
        if level:
            self.cancel("T_OFF")
            if not self.enabled:
                self.enabled = True
                self.start("T_SETP", 10 * US - INSIDE, self._listen)
            return
        latest = 1500 * US - INSIDE
        self.start("T_OFF", self.at_corner(200 * US + INSIDE, latest, latest), self.reset)
        if self.listening:
            self.pulses += 1
            if self.pulses == 1:
                self.start("T_D", 40 * US, self._flow, doubt=2 * US)

    def _listen(self):
        self.listening = True

    def _flow(self):
        self.flowing = True

    def demand(self):
        return [-self.pulses % 32 if self.flowing else 0] * 4
