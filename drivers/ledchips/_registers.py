"""Drivers of chips that have registers, and of those among them that sit on I²C."""

from abc import abstractmethod
from collections.abc import Container, Iterable
from typing import ClassVar, NamedTuple

from ledchips._driver import Driver, Line
from ledchips._units import sink_mask
from ledchips.host import Host, check_address

_RESET_TIME = 1e-3  # EN low. Neither datasheet gives a minimum.


class Register(NamedTuple):
    name: str
    legal: Container[int]  # every value that holds no reserved bit or code
    reset: int = 0


class RegisterDriver(Driver):
    """Keeps a shadow of each register, and knows which sinks are in use."""

    SINKS: ClassVar[tuple[str, ...]]  # in the order of their enable bits
    _REGISTERS: ClassVar[tuple[Register, ...]]  # by address

    def __init__(self, host: Host, sinks: Iterable[str] | None) -> None:
        super().__init__(host)
        self._sinks = self._choose(self.SINKS if sinks is None else sinks)
        self._forget()

    def set_sinks(self, sinks: Iterable[str]) -> None:
        """Use only these sinks from now on. The others go dark and stay disabled."""
        self._sinks = self._choose(sinks)
        if self._enabled:
            self._apply_sinks()

    def write_register(self, register: int, value: int) -> None:
        """Write one register. An unknown one, a reserved bit or a reserved code is refused."""
        name, legal, _ = self._register(register)
        if not isinstance(value, int) or value not in legal:
            shown = f"0x{value:02X}" if isinstance(value, int) and value >= 0 else repr(value)
            raise ValueError(
                f"{type(self).__name__} register {register} ({name}) cannot take {shown}: "
                "that is out of range, or holds a reserved bit or code"
            )
        self._check_enabled()
        self._write(register, value)

    def read_register(self, register: int) -> int:
        """What the register holds: read from the chip, or the shadow if the chip is write-only."""
        self._register(register)
        self._check_enabled()
        return self._fetch(register)

    @abstractmethod
    def _send(self, register: int, value: int) -> None: ...

    @abstractmethod
    def _apply_sinks(self) -> None:
        """Make the enable register agree with `_sinks`."""

    def _fetch(self, register: int) -> int:
        return self._shadow[register]

    def _write(self, register: int, value: int) -> None:
        self._send(register, value)
        self._shadow[register] = value

    def _update(self, register: int, value: int) -> None:
        if self._shadow[register] != value:
            self._write(register, value)

    def _forget(self) -> None:
        """The chip has been reset."""
        self._shadow = [register.reset for register in self._REGISTERS]

    def _register(self, register: int) -> Register:
        if not isinstance(register, int) or not 0 <= register < len(self._REGISTERS):
            raise ValueError(
                f"the {type(self).__name__} has registers 0 to {len(self._REGISTERS) - 1}, "
                f"not {register!r}"
            )
        return self._REGISTERS[register]

    def _choose(self, sinks: Iterable[str]) -> int:
        mask = sink_mask(sinks, self.SINKS)
        if not mask:
            raise ValueError(f"name at least one sink of {', '.join(self.SINKS)}")
        return mask

    def _in_use(self, bank: int, what: str) -> int:
        """The sinks of `bank` that are in use, of which there must be one."""
        if not bank & self._sinks:
            raise RuntimeError(
                f"no sink of the {type(self).__name__}'s {what} is in use; see set_sinks()"
            )
        return bank & self._sinks


class I2CDriver(RegisterDriver):
    """A chip with an EN pin, whose registers are written and read one at a time."""

    _T_EN: ClassVar[float]  # from EN high to the first START, with a margin

    def __init__(
        self, host: Host, address: int, en: str | None, sinks: Iterable[str] | None
    ) -> None:
        super().__init__(host, sinks)
        self._address = check_address(address)
        self._en = Line(host, en, "en")

    def attach(self) -> None:
        """Take over a running chip as it is, and read its registers. One that is off starts."""
        self._raise_en()
        self._forget()
        self._shadow = [self._fetch(register) for register in range(len(self._REGISTERS))]
        self._enabled = True

    @abstractmethod
    def _reset_over_bus(self) -> None:
        """Do what EN low would, for a board that ties EN high."""

    @abstractmethod
    def _park(self) -> None:
        """Drive the other control pins low."""

    def _start(self) -> None:
        if self._en.tied:
            self._raise_en()  # the supply may only just have come up
            self._stop()
            return
        self._stop()
        self._raise_en()
        try:
            self._fetch(0)  # a missing chip is reported here, not at some later call
        except OSError:
            self._en.pin.set(0)
            raise

    def _stop(self) -> None:
        try:
            if self._en.tied:
                self._reset_over_bus()
            else:
                self._en.pin.set(0)
        finally:
            self._park()
            self._forget()
        self._host.sleep(_RESET_TIME)

    def _raise_en(self) -> None:
        if not self._en.tied:
            self._en.pin.set(1)
        self._host.sleep(self._T_EN)

    def _send(self, register: int, value: int) -> None:
        self._host.i2c.write(self._address, bytes([register, value]))

    def _fetch(self, register: int) -> int:
        return self._host.i2c.write_read(self._address, bytes([register]), 1)[0]
