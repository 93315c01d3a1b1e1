"""The SC614: four main sinks, and three that serve a sub display or a flash, on I²C."""

from collections.abc import Iterable

from ledchips import _flash
from ledchips._driver import Line
from ledchips._registers import I2CDriver, Register
from ledchips._units import nearest, one_of, sink_mask, within
from ledchips.host import Host

STEP_MA = 0.4
MAIN_CODES = range(0x51)  # to 32 mA
SUB_CODES = range(0x100)  # to 102 mA

_ENABLE, _CONTROL = 0, 8  # registers 1 to 7 hold the sinks' currents
_FLMODE, _SLEEP, _SWRES, _FSEL, _FL_BITS = 0x40, 0x20, 0x10, 0x08, 0x06
_PUMP_HZ = {250e3: 0, 1.33e6: _FSEL}

_MAIN, _SUB = 0x0F, 0x70
_FLASH_SINKS = (0x00, 0x40, 0x60, 0x70)  # by FL1:0: from S3/FL1 downwards
_LONGEST_FLASH = 0.5
_PIN_HZ = 1e3  # the most that MDIM, SDIM and FL may carry


class SC614(I2CDriver):
    """An SC614 at 0x70, or at 0x71 with ASEL high.

    `en`, `mdim`, `sdim` and `fl` name the host's pins. `None` says that the board ties the pin:
    EN high, the others low. `sinks` names the sinks that have an LED.
    """

    SINKS = ("M1", "M2", "M3", "M4", "S1/FL3", "S2/FL2", "S3/FL1")
    _REGISTERS = (
        Register("LED on/off", range(0x80)),
        *(Register(f"{sink} current", MAIN_CODES) for sink in SINKS[:4]),
        *(Register(f"{sink} current", SUB_CODES) for sink in SINKS[4:]),
        Register("control", range(0, 0x80, 2), reset=_SLEEP),
    )
    _T_EN = 400e-6

    def __init__(
        self,
        host: Host,
        *,
        address: int = 0x70,
        en: str | None = "EN",
        mdim: str | None = "MDIM",
        sdim: str | None = "SDIM",
        fl: str | None = "FL",
        sinks: Iterable[str] | None = None,
    ) -> None:
        super().__init__(host, address, en, sinks)
        self._mdim = Line(host, mdim, "mdim")
        self._sdim = Line(host, sdim, "sdim")
        self._fl = Line(host, fl, "fl")

    def set_backlight(self, ma: float) -> float:
        """Light M1 to M4 at 0 to 32 mA each. Returns the nearest 0.4 mA step."""
        code, ma = _step(ma, MAIN_CODES, "an SC614 backlight current")
        self._check_enabled()
        self._in_use(_MAIN, "main bank")
        self._light(_MAIN, code)
        return ma

    def set_sub_backlight(self, ma: float) -> float:
        """Light the S sinks that the flash does not hold at 0 to 102 mA each."""
        code, ma = _step(ma, SUB_CODES, "an SC614 sub backlight current")
        self._check_enabled()
        self._in_use(self._not_flash(_SUB), "sub bank")
        self._light(self._not_flash(_SUB), code)
        return ma

    def set_current(self, sink: str, ma: float) -> float:
        """Light one sink alone, such as a colour of an RGB LED."""
        bit = sink_mask([sink], self.SINKS)
        code, ma = _step(ma, MAIN_CODES if bit & _MAIN else SUB_CODES, f"the current of {sink}")
        self._check_enabled()
        if not bit & self._sinks:
            raise RuntimeError(f"{sink} is not in use; see set_sinks()")
        self._light(self._not_flash(bit), code)
        return ma

    def dim_backlight(self, duty: float, frequency: float = 500) -> None:
        """Keep the main bank lit for `duty` (0 to 1) of the time, by PWM on MDIM."""
        self._dim(self._mdim, duty, frequency)

    def dim_sub_backlight(self, duty: float, frequency: float = 500) -> None:
        """Keep the sub bank lit for `duty` (0 to 1) of the time, by PWM on SDIM."""
        self._dim(self._sdim, duty, frequency)

    def set_flash(self, ma: float, count: int = 3) -> float:
        """Arm a flash of `ma` in all, shared by `count` sinks from S3/FL1 down. It stays dark.

        Each sink carries up to 102 mA. 0 gives the sinks back to the sub bank.
        """
        code, ma = _flash_step(ma, count)
        self._check_enabled()
        sinks = _FLASH_SINKS[count] if code else 0
        if sinks & ~self._sinks:
            raise RuntimeError(f"a flash on {count} sinks needs one that is not in use")
        self._fl.park()
        self._update(_ENABLE, self._shadow[_ENABLE] & ~self._flash_sinks() & ~sinks)
        self._set_codes(self._flash_sinks() & ~sinks, 0)
        self._bus_flash = sinks if self._fl.tied else 0
        control = self._shadow[_CONTROL] & _FSEL
        if sinks and not self._fl.tied:
            control |= _FLMODE | count << 1
        self._write(_CONTROL, control)
        self._set_codes(sinks, code)
        if not self._fl.tied:
            self._update(_ENABLE, self._shadow[_ENABLE] | sinks)
        return ma

    def start_flash(self) -> None:
        """Light the armed flash. The SC614 has no timer: call `stop_flash` within 0.5 s."""
        self._check_enabled()
        if not (self._bus_flash if self._fl.tied else self._flash_sinks()):
            raise RuntimeError("no flash is armed: call set_flash() first")
        self._update(_CONTROL, self._shadow[_CONTROL] & ~_SLEEP)
        self._switch_flash(True)

    def stop_flash(self) -> None:
        """Turn the flash off. It stays armed."""
        self._check_enabled()
        self._switch_flash(False)

    def flash(self, ma: float, seconds: float, count: int = 3) -> float:
        """Fire one flash of up to 0.5 s, as `set_flash` arms it, and return when it is over."""
        within(seconds, _flash.SHORTEST, _LONGEST_FLASH, "the length of an SC614 flash", "s")
        if not _flash_step(ma, count)[0]:
            raise ValueError(f"a flash needs at least {STEP_MA * count:g} mA, not {ma!r}")
        if not self._fl.tied:
            self._fl.require()
        ma = self.set_flash(ma, count)
        _flash.pulse(self._host, self._fl, self._switch_flash, seconds, _LONGEST_FLASH)
        return ma

    def sleep(self) -> None:
        """Stop the charge pump and keep the settings. Any call that lights a sink wakes it."""
        self.write_register(_CONTROL, self._shadow[_CONTROL] | _SLEEP)

    def wake(self) -> None:
        """Carry on as before `sleep`."""
        self.write_register(_CONTROL, self._shadow[_CONTROL] & ~_SLEEP)

    def reset(self) -> None:
        """Software reset: every register is cleared, and the chip sleeps."""
        self.write_register(_CONTROL, _SWRES)

    def set_pump_frequency(self, hertz: float) -> None:
        """Switch the charge pump at 250 kHz, as after a reset, or at 1.33 MHz."""
        select = _PUMP_HZ[one_of(hertz, _PUMP_HZ, "the SC614's pump frequency", "Hz")]
        self.write_register(_CONTROL, self._shadow[_CONTROL] & ~_FSEL | select)

    def resync(self) -> None:
        """Write every register again. The enables go last, so that no flash sink lights early."""
        self._check_enabled()
        self._raise_en()
        for register in reversed(range(len(self._REGISTERS))):
            self._write(register, self._shadow[register])

    def _start(self) -> None:
        super()._start()
        self._write(_CONTROL, 0)  # it starts asleep

    def _reset_over_bus(self) -> None:
        self._write(_CONTROL, _SWRES)

    def _park(self) -> None:
        for line in (self._fl, self._mdim, self._sdim):
            line.park()

    def _forget(self) -> None:
        super()._forget()
        self._bus_flash = 0  # with FL tied, the sinks that flash by their enable bits

    def _write(self, register: int, value: int) -> None:
        super()._write(register, value)
        if register == _CONTROL and value & _SWRES:
            self._forget()

    def _apply_sinks(self) -> None:
        # A current alone does not mean lit: it may be that of a flash that is not firing.
        banks = (_MAIN, _SUB & ~self._flash_sinks(), self._flash_sinks())
        lit = sum(bank for bank in banks if bank & self._shadow[_ENABLE])
        with_current = sum(1 << bit for bit in range(len(self.SINKS)) if self._shadow[1 + bit])
        self._write(_ENABLE, lit & with_current & self._sinks)

    def _set_codes(self, sinks: int, code: int) -> None:
        for bit in range(len(self.SINKS)):
            if sinks >> bit & 1:
                self._write(1 + bit, code)

    def _light(self, sinks: int, code: int) -> None:
        # The enable bits switch a whole bank at one instant, so they go first off and last on.
        if not code:
            self._update(_ENABLE, self._shadow[_ENABLE] & ~sinks)
        self._set_codes(sinks, code)
        if code:
            self._update(_ENABLE, self._shadow[_ENABLE] | sinks & self._sinks)
            self._update(_CONTROL, self._shadow[_CONTROL] & ~_SLEEP)

    def _flash_sinks(self) -> int:
        return self._bus_flash | _FLASH_SINKS[(self._shadow[_CONTROL] & _FL_BITS) >> 1]

    def _not_flash(self, sinks: int) -> int:
        if not sinks & ~self._flash_sinks():
            raise RuntimeError(
                "the flash holds that sink or bank: arm it on fewer sinks, or call set_flash(0)"
            )
        return sinks & ~self._flash_sinks()

    def _switch_flash(self, on: bool) -> None:
        if self._fl.tied:
            sinks = self._bus_flash & self._sinks
            self._write(_ENABLE, self._shadow[_ENABLE] & ~sinks | (sinks if on else 0))
        else:
            self._fl.pin.set(int(on))
            self._host.sleep(1 / _PIN_HZ)

    def _dim(self, line: Line, duty: float, frequency: float) -> None:
        duty = within(duty, 0, 1, "a dimming duty")
        frequency = within(frequency, 1, _PIN_HZ, "an SC614 dimming frequency", "Hz")
        self._check_enabled()
        line.modulate(frequency, 1 - duty)  # high is off
        self._host.sleep(1 / _PIN_HZ)


def _step(ma: float, codes: range, what: str, sinks: int = 1) -> tuple[int, float]:
    """The code nearest to `ma` shared between `sinks`, and the current that it gives."""
    steps = [round(code * STEP_MA * sinks, 1) for code in codes]
    ma = nearest(ma, steps, what)
    return steps.index(ma), ma


def _flash_step(ma: float, count: int) -> tuple[int, float]:
    if not isinstance(count, int) or count not in (1, 2, 3):
        raise ValueError(f"an SC614 flash uses 1, 2 or 3 sinks, not {count!r}")
    return _step(ma, SUB_CODES, f"an SC614 flash current with count={count}", count)
