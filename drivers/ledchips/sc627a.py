"""The SC627A: four backlight sinks that fade, a flash sink and two LDOs, on I²C."""

from collections.abc import Iterable
from typing import NamedTuple

from ledchips import _flash
from ledchips._driver import Line
from ledchips._registers import I2CDriver, Register
from ledchips._units import nearest, one_of, within
from ledchips.host import Host

# Each table is indexed by the code that selects its value.
BACKLIGHT_MA = (*(half / 2 for half in range(1, 25)), 13, 14, 15, 17, 19, 21, 23, 25)
FADE_STEPS = (32e-3, 24e-3, 16e-3, 8e-3)
FLASH_MA = (0, 0, 50, 400, 100, 450, 150, 500, 200, 550, 250, 600, 300, 650, 350, 700)
LDO_VOLTS = {
    "LDO1": (0, 3.3, 3.2, 3.1, 3.0, 2.9, 2.8, 2.7, 2.6, 2.5),
    "LDO2": (0, 1.8, 1.7, 1.6, 1.5),
}

_BACKLIGHT, _ENABLE, _FLASH, _LDO = range(4)
_LEVEL, _FADE_EN, _RATE_SHIFT = 0x1F, 0x20, 6
_FLTO = 0x10
_LDO_SHIFT = {"LDO1": 0, "LDO2": 4}

_SPOTLIGHT_MA = 250  # the most that may flow continuously
_LONGEST_FLASH = 0.5  # above that current
_SAFETY_TIMER = 0.75  # at its fastest
_FLEN_TIME = 10e-6  # ample for the chip to see a level on FLEN


class _Fade(NamedTuple):
    """Where the chip should be in a fade. It cannot be asked, so this goes by the host's clock."""

    start: int = 0
    target: int = 0
    step: float = FADE_STEPS[0]
    sent: float = 0.0  # when its write began
    landed: float = 0.0  # and when the chip had surely begun to keep this pace

    def code(self, now: float) -> int:
        """The code that a write beginning `now` will find."""
        taken = min(int((now - self.sent) / self.step), abs(self.target - self.start))
        return self.start + (taken if self.target > self.start else -taken)

    def remaining(self, now: float) -> float:
        """With a step to spare: the datasheet counts 32 in a fade of 31."""
        return max(0, self.landed + (abs(self.target - self.start) + 1) * self.step - now)


class SC627A(I2CDriver):
    """An SC627A.

    `en` and `flen` name the host's pins; `None` says that the board ties the pin high.
    `sinks` names the backlight sinks that have an LED.
    """

    SINKS = ("BL1", "BL2", "BL3", "BL4")
    _REGISTERS = (
        Register("backlight current", range(0x100)),
        Register("backlight enable", range(0x10)),
        Register("flash and spotlight", range(0x20), reset=_FLTO),
        Register("LDO control", {ldo2 << 4 | ldo1 for ldo2 in range(5) for ldo1 in range(10)}),
    )
    _T_EN = 1.1e-3

    def __init__(
        self,
        host: Host,
        *,
        address: int = 0x37,
        en: str | None = "EN",
        flen: str | None = "FLEN",
        sinks: Iterable[str] | None = None,
    ) -> None:
        super().__init__(host, address, en, sinks)
        self._flen = Line(host, flen, "flen")

    def set_backlight(self, ma: float) -> float:
        """Light BL1 to BL4 at 0 to 25 mA each, at once. Ends a fade. Returns the nearest step."""
        ma = _backlight_step(ma)
        self._check_enabled()
        if ma:
            self._jump(BACKLIGHT_MA.index(ma))
        self._write(_ENABLE, self._sinks if ma else 0)  # code 0 is 0.5 mA, not off
        return ma

    def fade_backlight(self, ma: float, step: float = 32e-3, *, wait: bool = False) -> float:
        """Fade to `ma`, taking `step` (8, 16, 24 or 32 ms) for each code on the way.

        A running fade turns round where it is. A fade to 0 always waits: the chip fades only as
        far as 0.5 mA, and the driver must then turn the sinks off.
        """
        ma, rate = _backlight_step(ma), _rate(step)
        self._check_enabled()
        target = BACKLIGHT_MA.index(ma) if ma else 0
        if not self._shadow[_ENABLE]:
            if not ma:
                return ma
            self._jump(0)
            self._write(_ENABLE, self._sinks)
        elif self._shadow[_BACKLIGHT] & _FADE_EN and target != self._fade.target:
            self._jump(self._fade.code(self._host.now()))  # a running fade takes no new level
        self._write(_BACKLIGHT, rate | _FADE_EN | target)
        if wait or not ma:
            self._host.sleep(self._fade.remaining(self._host.now()))
        if not ma:
            self._write(_ENABLE, 0)
        return ma

    def set_fade_step(self, step: float) -> None:
        """Change the pace of a running fade."""
        kept = self._shadow[_BACKLIGHT] & (_FADE_EN | _LEVEL)
        self.write_register(_BACKLIGHT, _rate(step) | kept)

    def cancel_fade(self) -> None:
        """Go straight to the level that a running fade is heading for."""
        self.write_register(_BACKLIGHT, self._shadow[_BACKLIGHT] & ~_FADE_EN)

    def set_flash(self, ma: float) -> float:
        """Arm a flash of 0 to 700 mA, with the safety timer on. It stays dark."""
        ma = _flash_step(ma)
        self._check_enabled()
        self._flen.park()
        self._armed = _FLTO | FLASH_MA.index(ma)
        self._write(_FLASH, _FLTO if self._flen.tied else self._armed)
        return ma

    def start_flash(self) -> None:
        """Light the armed flash, even after a time-out, until `stop_flash` or the safety timer.

        Above 250 mA, stop it within 0.5 s.
        """
        self._check_enabled()
        if self._armed == _FLTO:
            raise RuntimeError("no flash is armed: call set_flash() first")
        self._switch_flash(False)  # which restarts the timer
        self._switch_flash(True)

    def stop_flash(self) -> None:
        """Turn the flash or spotlight off. A flash stays armed."""
        self._check_enabled()
        self._switch_flash(False)

    def flash(self, ma: float, seconds: float) -> float:
        """Fire one flash and return when it is over: up to 0.5 s, or 0.75 s at 250 mA or less."""
        step = _flash_step(ma)
        if not step:
            raise ValueError(f"a flash needs at least 50 mA, not {ma!r}")
        limit = _LONGEST_FLASH if step > _SPOTLIGHT_MA else _SAFETY_TIMER
        within(seconds, _flash.SHORTEST, limit, f"the length of a {step:g} mA flash", "s")
        if not self._flen.tied:
            self._flen.require()
        self.set_flash(step)
        _flash.pulse(self._host, self._flen, self._switch_flash, seconds, limit)
        return step

    def set_spotlight(self, ma: float, *, timeout: bool = False) -> float:
        """Light the flash LED at 0 to 250 mA, for good or, with `timeout`, for about 1 s."""
        steps = (step for step in FLASH_MA if step <= _SPOTLIGHT_MA)
        ma = nearest(ma, steps, "an SC627A spotlight current")
        if timeout or not ma or self._shadow[_FLASH] & _FLTO:
            self.stop_flash()  # a timer that has run out would keep the sink off
        if ma:
            self._check_enabled()
            self._light_flash(FLASH_MA.index(ma) | (_FLTO if timeout else 0))
        return ma

    def set_ldo(self, ldo: str, volts: float) -> float:
        """Set "LDO1" to 2.5 to 3.3 V or "LDO2" to 1.5 to 1.8 V, in steps of 0.1 V. 0 is off."""
        if ldo not in LDO_VOLTS:
            raise ValueError(f"the SC627A has 'LDO1' and 'LDO2', not {ldo!r}")
        steps, shift = LDO_VOLTS[ldo], _LDO_SHIFT[ldo]
        volts = 0.0 if volts == 0 else nearest(volts, steps[1:], f"{ldo}, unless 0 for off,", "V")
        other = self._shadow[_LDO] & ~(0xF << shift)
        self.write_register(_LDO, other | steps.index(volts) << shift)
        return volts

    def resync(self) -> None:
        """Write every register again. A fade goes straight to its end, and a flash is stopped."""
        self._check_enabled()
        self._raise_en()
        if self._shadow[_FLASH] & _FLTO:
            self._flen.park()
            if self._flen.tied:
                self._shadow[_FLASH] = _FLTO
        self._jump(self._shadow[_BACKLIGHT] & _LEVEL)
        for register in (_ENABLE, _FLASH, _LDO):
            self._write(register, self._shadow[register])

    def attach(self) -> None:
        super().attach()
        level = self._shadow[_BACKLIGHT] & _LEVEL
        self._fade = _Fade(level, level)
        # It may be anywhere in a fade, and would then drop the next level.
        if self._shadow[_BACKLIGHT] & _FADE_EN:
            self.cancel_fade()

    def _reset_over_bus(self) -> None:
        for register in (_FLASH, _ENABLE, _LDO):
            self._write(register, self._REGISTERS[register].reset)
        self._shadow[_BACKLIGHT] = self._fetch(_BACKLIGHT)
        self._jump(0)

    def _park(self) -> None:
        self._flen.park()

    def _forget(self) -> None:
        super()._forget()
        self._fade = _Fade()
        self._armed = _FLTO

    def _write(self, register: int, value: int) -> None:
        sent = self._host.now()
        super()._write(register, value)
        if register == _BACKLIGHT:
            self._track_fade(value, sent)

    def _track_fade(self, value: int, sent: float) -> None:
        old, target, step = self._fade, value & _LEVEL, FADE_STEPS[value >> _RATE_SHIFT]
        if not value & _FADE_EN:
            self._fade = _Fade(target, target)
        elif (target, step) != (old.target, old.step):
            under_way = old.step if old.code(sent) != old.target else 0  # may keep its length
            self._fade = _Fade(old.code(sent), target, step, sent, self._host.now() + under_way)

    def _apply_sinks(self) -> None:
        if self._shadow[_ENABLE]:
            self._write(_ENABLE, self._sinks)

    def _jump(self, code: int) -> None:
        if self._shadow[_BACKLIGHT] & _FADE_EN:
            # This write ends a fade. The datasheet leaves open whether its level counts too.
            self._write(_BACKLIGHT, code)
        self._write(_BACKLIGHT, code)

    def _switch_flash(self, on: bool) -> None:
        if on:
            self._light_flash(self._armed)
        elif self._flen.tied:
            self._write(_FLASH, _FLTO)
        else:
            self._set_flen(0)

    def _light_flash(self, setting: int) -> None:
        if self._flen.tied:
            self._write(_FLASH, setting)
        else:
            self._flen.require()
            self._update(_FLASH, setting)
            self._set_flen(1)

    def _set_flen(self, level: int) -> None:
        self._flen.pin.set(level)
        self._host.sleep(_FLEN_TIME)


def _backlight_step(ma: float) -> float:
    return nearest(ma, (0, *BACKLIGHT_MA), "an SC627A backlight current")


def _flash_step(ma: float) -> float:
    return nearest(ma, FLASH_MA, "an SC627A flash current")


def _rate(step: float) -> int:
    return FADE_STEPS.index(one_of(step, FADE_STEPS, "an SC627A fade step", "s")) << _RATE_SHIFT
