"""The SC657: five sinks in up to three banks, on the write-only SemPulse wire."""

from collections.abc import Iterable
from typing import NamedTuple

from ledchips._driver import Line
from ledchips._registers import Register, RegisterDriver
from ledchips._units import nearest, one_of, sink_mask
from ledchips.host import Host

# Current to code. Codes 1 to 3 are reserved.
_LIT_MA = (*(half / 2 for half in range(1, 11)), *range(6, 22), 23, 25)
LEVEL_CODES: dict[float, int] = {0: 0} | {ma: code for code, ma in enumerate(_LIT_MA, start=4)}
FADE_CODES = {8e-3: 1, 16e-3: 2, 32e-3: 3}
# By code, the sinks of the sub and third banks. The main bank has the rest.
GROUPINGS = (
    ((), ()),
    (("BL4", "BL5"), ()),
    (("BL3", "BL4"), ("BL5",)),
    (("BL3",), ("BL4",)),
    (("BL4", "BL5"), ()),
    (("BL5",), ()),
    ((), ()),
    ((), ()),
)

_ENABLE, _MAIN, _SUB, _THIRD, _FADE, _GROUPING = range(6)
_BANK_NAMES = {_MAIN: "main bank", _SUB: "sub bank", _THIRD: "third bank"}
_FADE_STEPS = {code: step for step, code in FADE_CODES.items()}
_DIMMEST = LEVEL_CODES[0.5]

_PULSE = 1e-6  # tLO and tHI: 0.75 to 250 µs
_HOLD = 560e-6  # tHOLDA and tHOLDD: 550 µs or more
_T_SU = 1.1e-3  # 1 ms or more
_T_BR = 13e-3  # 12 ms or more
_T_SD = 11e-3  # 10 ms or more
_TWO_WRITES = 60e-3  # on a slow host


class _Fade(NamedTuple):
    """Bounds on the main bank's code, which cannot be read, while it fades."""

    lowest: int = 0
    highest: int = 0
    over: float = float("-inf")  # by this time it has surely arrived
    lit_until: float = float("-inf")  # until this time a fade-out is surely at 0.5 mA or more


class SC657(RegisterDriver):
    """An SC657. `spif` names the host's pin, and `sinks` the sinks that have an LED."""

    SINKS = ("BL1", "BL2", "BL3", "BL4", "BL5")
    _REGISTERS = (
        Register("backlight enable", range(0x20)),
        *(Register(f"{bank} current", set(LEVEL_CODES.values())) for bank in _BANK_NAMES.values()),
        Register("main fade", range(4)),
        Register("grouping", range(8)),
    )

    def __init__(
        self, host: Host, *, spif: str = "SPIF", sinks: Iterable[str] | None = None
    ) -> None:
        super().__init__(host, sinks)
        self._spif = Line(host, spif, "spif")

    def set_backlight(self, ma: float) -> float:
        """Light the main bank at 0 to 25 mA each, at once. Ends a fade. Returns the step."""
        return self._set_bank(_MAIN, ma)

    def set_sub_backlight(self, ma: float) -> float:
        """Light the sub bank, which `set_grouping` makes."""
        return self._set_bank(_SUB, ma)

    def set_third_backlight(self, ma: float) -> float:
        """Light the third bank, which `set_grouping` makes."""
        return self._set_bank(_THIRD, ma)

    def set_grouping(self, sub: Iterable[str] = (), third: Iterable[str] = ()) -> None:
        """Move these sinks out of the main bank. Each sink takes the current of its new bank."""
        layouts = [tuple(sink_mask(bank, self.SINKS) for bank in banks) for banks in GROUPINGS]
        wanted = (sink_mask(sub, self.SINKS), sink_mask(third, self.SINKS))
        if wanted not in layouts:
            choices = (f"sub={[*s]}, third={[*t]}" for s, t in dict.fromkeys(GROUPINGS))
            raise ValueError(f"the SC657 has no such grouping; choose from {'; '.join(choices)}")
        self.write_register(_GROUPING, layouts.index(wanted))
        self._apply_sinks()

    def fade_backlight(self, ma: float, step: float = 32e-3, *, wait: bool = False) -> float:
        """Fade the main bank to `ma`, taking `step` (8, 16 or 32 ms) for each code on the way.

        A running fade turns round where it is, except that the tail of a fade-out finishes first.
        """
        ma, rate = _step(ma), _rate(step)
        self._check_enabled()
        sinks = self._bank_in_use(_MAIN)
        if ma and self._is_dark(sinks):
            # The datasheet's fade-in procedure, which starts above the reserved codes.
            self._write(_FADE, 0)
            self._write(_MAIN, _DIMMEST)
            self._write(_FADE, rate)
            self._write(_ENABLE, self._shadow[_ENABLE] | sinks)
        else:
            self._write(_FADE, rate)
        self._write(_MAIN, LEVEL_CODES[ma])
        if wait:
            self._finish_fade()
        return ma

    def set_fade_step(self, step: float) -> None:
        """Change the pace of a running fade."""
        self.write_register(_FADE, _rate(step))

    def cancel_fade(self) -> None:
        """Go straight to the level that a running fade is heading for."""
        self.write_register(_FADE, 0)

    def resync(self) -> None:
        """Reset the bus and write every register again. A fade goes straight to its end."""
        self._check_enabled()
        self._spif.pin.play([(1, _T_BR)])
        self._in_step = True
        rate = self._shadow[_FADE]
        self._write(_FADE, 0)
        for register in (_GROUPING, _MAIN, _SUB, _THIRD, _ENABLE):
            self._write(register, self._shadow[register])
        self._update(_FADE, rate)

    def _start(self) -> None:
        self._forget()
        self._spif.pin.play([(0, _T_SD), (1, _T_SU)])

    def _stop(self) -> None:
        self._forget()
        self._spif.pin.play([(0, _T_SD)])

    def _forget(self) -> None:
        super()._forget()
        self._fade = _Fade()
        self._in_step = True

    def _send(self, register: int, value: int) -> None:
        if not self._in_step:  # the last write was cut short, and may have landed anywhere
            self.resync()
        pin = self._spif.pin
        self._in_step = False
        pin.play([*_pulses(register), *_pulses(value)])
        self._in_step = True

    def _write(self, register: int, value: int) -> None:
        before = self._shadow[_MAIN]
        super()._write(register, value)
        if register in (_MAIN, _FADE):
            self._track_fade(before)

    def _track_fade(self, before: int) -> None:
        now, target = self._host.now(), self._shadow[_MAIN]
        step = _FADE_STEPS.get(self._shadow[_FADE])
        running = now < self._fade.over
        if step is None or (target == before and not running):
            self._fade = _Fade()
            return
        # A fade that is redirected may be anywhere that it has been heading since it was at rest.
        places = (self._fade.lowest, self._fade.highest, before) if running else (before,)
        lowest, highest = min(places), max(places)
        spare = max(FADE_CODES) if running else step  # the step under way may keep its length
        over = now + max(highest - target, target - lowest) * step + spare
        self._fade = _Fade(lowest, highest, over, now + (lowest - _DIMMEST) * step)

    def _finish_fade(self) -> None:
        self._host.sleep(max(0, self._fade.over - self._host.now()))

    def _is_dark(self, sinks: int) -> bool:
        """Whether a fade must start from off. Waits out a fade-out that may be nearly there."""
        if not self._shadow[_ENABLE] & sinks:
            return True
        if self._shadow[_MAIN] or self._host.now() + _TWO_WRITES < self._fade.lit_until:
            return False
        self._finish_fade()
        return True

    def _set_bank(self, bank: int, ma: float) -> float:
        ma = _step(ma)
        self._check_enabled()
        sinks = self._bank_in_use(bank)
        if not ma:  # disabled sinks let the chip sleep
            self._update(_ENABLE, self._shadow[_ENABLE] & ~self._bank(bank))
        # The level goes first, or ending a fade would show its old target for a moment.
        self._write(bank, LEVEL_CODES[ma])
        if bank == _MAIN:
            self._update(_FADE, 0)
        if ma:
            self._update(_ENABLE, self._shadow[_ENABLE] | sinks)
        return ma

    def _bank(self, bank: int) -> int:
        sub, third = (sink_mask(names, self.SINKS) for names in GROUPINGS[self._shadow[_GROUPING]])
        return {_MAIN: 0x1F & ~sub & ~third, _SUB: sub, _THIRD: third}[bank]

    def _bank_in_use(self, bank: int) -> int:
        if not self._bank(bank):
            raise RuntimeError(f"the SC657 has no {_BANK_NAMES[bank]} yet: call set_grouping()")
        return self._in_use(self._bank(bank), _BANK_NAMES[bank])

    def _apply_sinks(self) -> None:
        lit = sum(self._bank(bank) for bank in _BANK_NAMES if self._shadow[bank])
        if self._host.now() < self._fade.over:  # a fade-out is still visible
            lit |= self._bank(_MAIN)
        self._update(_ENABLE, lit & self._sinks)


def _pulses(value: int) -> list[tuple[int, float]]:
    """`value` + 1 low pulses, and the hold that latches them."""
    return [(0, _PULSE), (1, _PULSE)] * value + [(0, _PULSE), (1, _HOLD)]


def _step(ma: float) -> float:
    return nearest(ma, LEVEL_CODES, "an SC657 backlight current")


def _rate(step: float) -> int:
    return FADE_CODES[one_of(step, FADE_CODES, "an SC657 fade step", "s")]
