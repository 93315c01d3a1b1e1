"""The CAT3614: four sinks at one current, which pulses on the EZDim wire count down."""

from ledchips._driver import Driver, Line
from ledchips._units import nearest
from ledchips.host import Host

LEVELS = 32  # 0 to 31 mA. Each falling edge takes 1 mA off, and 0 wraps to 31.

_PULSE = [(0, 0.5e-6), (1, 0.5e-6)]  # 1 MHz, the fastest that the datasheet supports
_T_SETP = 20e-6  # 10 µs or more
_T_D = 50e-6  # current first flows after 40 µs
_T_OFF = 2e-3  # 1.5 ms or more


class CAT3614(Driver):
    """A CAT3614. `en_dim` names the host's pin.

    Nothing can be read back, so the driver counts along with the chip. Nothing else may move the
    pin; if something has, call `resync`.
    """

    def __init__(self, host: Host, *, en_dim: str = "EN/DIM") -> None:
        super().__init__(host)
        self._en_dim = Line(host, en_dim, "en_dim")
        self._level: int | None = None  # None while the chip is off, or we have lost count
        self._wanted = 0

    def set_backlight(self, ma: float) -> float:
        """Light LED1 to LED4 at 0 to 31 mA each with the fewest pulses. Returns the step."""
        ma = nearest(ma, range(LEVELS), "a CAT3614 backlight current")
        self._check_enabled()
        self._wanted = int(ma)
        if self._level is None:
            self.resync()
        elif self._level != self._wanted:
            self._play(_count(self._level, self._wanted), self._wanted)
        return ma

    def resync(self) -> None:
        """Restart the chip and count down to the last level. The LEDs blink off for under 2 ms."""
        self._check_enabled()
        restart = [(1, _T_SETP), *_off_at_same_level(), (1, _T_SETP)]
        self._play([*restart, *_count(0, self._wanted)], self._wanted)

    def _start(self) -> None:
        self._wanted = 0
        self._play([*self._off(), (1, _T_SETP)], 0)

    def _stop(self) -> None:
        self._play(self._off(), None)

    def _off(self) -> list[tuple[int, float]]:
        return _off_at_same_level() if self._level == 0 else [(0, _T_OFF)]

    def _play(self, waveform: list[tuple[int, float]], level: int | None) -> None:
        pin = self._en_dim.pin
        self._level = None  # and so it stays if the waveform is cut short
        pin.play(waveform)
        self._level = level


def _count(level: int, wanted: int) -> list[tuple[int, float]]:
    return [*_PULSE * ((level - wanted) % LEVELS), (1, _T_D)]


def _off_at_same_level() -> list[tuple[int, float]]:
    """A shutdown whose own falling edge is the 32nd, so that 0 mA does not wait it out at 31."""
    return [*_PULSE * (LEVELS - 1), (0, _T_OFF)]
