"""The form of a chip's description. Units are volts, ohms, °C, seconds and milliamps."""

import math
import re
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal, NamedTuple, get_args

from ledtwin.errors import ChipError, unknown
from ledtwin.parts.misuse import PinRating, Rating, Reviewer
from ledtwin.parts.timing import CORNERS as CORNERS
from ledtwin.parts.timing import EZDimTiming, I2CTiming, PWMTiming, SemPulseTiming, Timing
from ledtwin.parts.timing import Window as Window

Options = Mapping[str, float]
Bus = Literal["i2c", "sempulse", "ezdim", "pwm"]
Access = Literal["read-write", "read-only", "write-only", "self-clearing"]

BUSES: tuple[Bus, ...] = get_args(Bus)
ACCESSES: tuple[Access, ...] = get_args(Access)
DESCRIPTION = "chip.toml"


class Field(NamedTuple):
    name: str  # empty if it is the whole register
    lsb: int
    width: int = 1
    meaning: Callable[[int], str] | None = None  # of a code that is not reserved
    reserved: range = range(0)
    if_reserved: str = ""  # what the chip does with such a code
    access: Access = "read-write"

    @property
    def mask(self) -> int:
        return (1 << self.width) - 1 << self.lsb

    def read(self, value: int) -> int:
        return (value & self.mask) >> self.lsb

    def describe(self, value: int) -> str:
        code = self.read(value)
        if code in self.reserved:
            return f"{code} (reserved)"
        return f"{code} ({self.meaning(code)})" if self.meaning else str(code)


class Register(NamedTuple):
    """Bits that belong to no field are reserved."""

    name: str
    fields: tuple[Field, ...]
    reset: int = 0

    @property
    def mask(self) -> int:
        return sum([field.mask for field in self.fields])

    def is_all(self, access: Access) -> bool:
        return all(field.access == access for field in self.fields)


class RegisterRun(NamedTuple):
    """Like registers at addresses in a row, as a description gives them."""

    register: Register
    addresses: range

    def registers(self) -> Iterator[tuple[int, Register]]:
        """By address. If there are several, they are numbered from 0."""
        for number, address in enumerate(self.addresses):
            suffix = str(number) if self.addresses[1:] else ""
            yield address, self.register._replace(name=self.register.name + suffix)


class Folder(NamedTuple):
    """A chip's folder, as it stood when it was read."""

    description: Path
    verilog: tuple[tuple[Path, str], ...]  # each file, with its text
    runs: tuple[RegisterRun, ...]
    digest: bytes  # of all that the files say

    @property
    def has_state(self) -> bool:
        """Whether its Verilog may remember something, which a reset may or may not clear."""
        return any(re.search(r"\b(always|clk_i)\b", text) for _, text in self.verilog)


@dataclass(frozen=True)
class Option:
    """A value that the board fixes. One with `bits` is a strap: the RTL input `<name>_i`."""

    name: str
    meaning: str
    default: float
    low: float
    high: float
    bits: int = 0

    def check(self, value: object) -> float:
        if (
            not isinstance(value, int | float)
            or not math.isfinite(value)
            or not self.low <= value <= self.high
            or (self.bits and value != int(value))
        ):
            allowed = (
                "one of " + ", ".join(map(str, range(int(self.low), int(self.high) + 1)))
                if self.bits
                else f"from {self.low:g} to {self.high:g}"
            )
            raise ValueError(f"{self.name} ({self.meaning}) must be {allowed}, not {value!r}")
        return int(value) if self.bits else value


class Mode(NamedTuple):
    """A gear of the charge pump. It is left when VIN × gain < VOUT + IOUT × resistance."""

    gain: float
    resistance: float
    hysteresis: float  # how far VIN must rise above that point to come back; inf for never


class Load(NamedTuple):
    """What a chip's quiescent current depends on."""

    mode: float | None  # None while the pump is off
    currents: Mapping[str, float]
    registers: Mapping[int, int]
    voltages: Mapping[str, float]


class FullLoad(NamedTuple):
    """The conditions of a chip's total current."""

    vin: float  # must be exceeded
    vout: float  # must not be
    otherwise: float  # the current to count on outside them


class Regulators(NamedTuple):
    """A chip's LDOs."""

    highest: float  # of any setting
    headroom: float  # how far above its setting the datasheet wants VIN
    dropout: Window  # at the rated load

    def output(self, setting: float, vin: float, corner: str) -> float:
        return max(0.0, min(setting, round(vin - self.dropout.at(corner), 6)))


@dataclass(frozen=True)
class Power:
    """The analogue side of a chip."""

    supply: tuple[float, float]  # the recommended range of VIN
    total_current: float  # the most that all sinks together may carry
    modes: tuple[Mode, ...]
    quiescent: Callable[[Load], float]  # while enabled
    lock_out: Window  # falling VIN
    lock_out_hysteresis: float
    thermal_trip: Window
    thermal_hysteresis: Window
    short_circuit: Window
    over_voltage: float
    theta_ja: float | None  # °C/W, where the datasheet gives it
    mode_delay: float = 0.0
    headroom: float = 0.15  # across a sink; only the SC614's datasheet gives it
    # VOUT with the pump on and no LED lit, where that is below VIN: before any has been, and after.
    first_output: float = math.inf
    idle_output: float = math.inf
    shutdown_current: float = 0.0001
    full_load: FullLoad | None = None
    output: tuple[float, float] | None = None  # the recommended range of VOUT
    folds_back: float = 0.0  # the VOUT below which the short-circuit limit holds
    ambient: tuple[float, float] = (-40, 85)
    junction: tuple[float, float] = (-65, 150)  # the lowest is for storage, if none is given
    ldos: Regulators | None = None
    ties_unused: bool = False  # a sink with no LED is tied to VOUT, instead of left open
    missing: frozenset[str] = frozenset()  # the keys that a folder's description leaves out


@dataclass(frozen=True)
class Part:
    """All that the emulator knows about a chip, other than its RTL."""

    name: str
    summary: str
    bus: Bus
    pins: tuple[str, ...]  # control inputs, without SCL and SDA
    sinks: tuple[str, ...]  # in the order of `sinks_o`
    step: Callable[[str, Options], float]  # what one count of a sink's output is worth
    power: Power
    has_enable: bool = True  # whether the first pin enables the chip; if not, it is always on
    rtl: tuple[str, ...] = ()  # the modules that one of ours instantiates, at any depth
    folder: Folder | None = None  # where it is not one of ours
    registers: Mapping[int, Register] = field(default_factory=dict, hash=False)  # by address
    ldos: tuple[str, ...] = ()  # in the order of `ldos_o`
    options: tuple[Option, ...] = ()
    address: Callable[[Options], int] | None = None  # on I²C
    timing: I2CTiming | SemPulseTiming | EZDimTiming | None = None
    pwm: Mapping[str, PWMTiming] = field(default_factory=dict, hash=False)  # by pin
    reviewer: type[Reviewer] = Reviewer
    input_levels: tuple[float, float] | None = None  # VIL and VIH, of its pins and its bus
    pin_rating: PinRating | None = None
    ratings: tuple[Rating, ...] = ()  # the highest current first
    # Given the registers, the sinks that must have an LED.
    enabled_sinks: Callable[[Mapping[int, int]], Collection[str]] = lambda registers: ()
    # Given the board's options, the pins that must stay low, and why.
    grounded: Callable[[Options], Mapping[str, str]] = lambda options: {}

    @property
    def module(self) -> str:
        """Its top module. That of a folder is written from the description."""
        return f"{self.name}_chip" if self.folder else self.name

    @property
    def identity(self) -> str:
        """Tells it from other parts of the same name, and from its own earlier drafts."""
        return f"{self.name} {self.folder.digest.hex()}" if self.folder else self.name

    @property
    def enable(self) -> str | None:
        return self.pins[0] if self.has_enable else None

    @property
    def timings(self) -> list[Timing]:
        return [*([self.timing] if self.timing else []), *self.pwm.values()]

    @property
    def straps(self) -> tuple[Option, ...]:
        return tuple(option for option in self.options if option.bits)

    def sink_index(self, sink: str) -> int:
        if sink not in self.sinks:
            raise unknown(f"{self.name} sink", sink, self.sinks)
        return self.sinks.index(sink)

    def need(self, key: str, what: str) -> None:
        """Refuse `what`, if the description leaves out this power figure."""
        if self.folder and key in self.power.missing:
            file = self.folder.description
            raise ChipError(f"{what} needs power.{key}, which {file} does not give")

    def check_vin(self, volts: float) -> None:
        """Refuse a supply at which nothing says whether the chip works."""
        if volts and ("supply" in self.power.missing or volts < self.power.supply[0]):
            self.need("lock_out", f"a supply of {volts:g} V")

    def check_ambient(self, celsius: float) -> None:
        if "ambient" in self.power.missing or celsius > self.power.ambient[1]:
            self.need("thermal_trip", f"an ambient of {celsius:g} °C")


def in_order(*registers: Register) -> dict[int, Register]:
    """Registers whose addresses count from 0."""
    return dict(enumerate(registers))


def by_bit(sinks: tuple[str, ...], bits: int) -> list[str]:
    """The sinks whose bit is set, from bit 0 up."""
    return [sink for bit, sink in enumerate(sinks) if bits >> bit & 1]


def port(pin: str) -> str:
    """The RTL input for a pin: EN/DIM is `en_dim_i`."""
    return pin.lower().replace("/", "_") + "_i"


# The bits of every chip's `state_o`, from bit 0 up.
STATE_BITS = (
    "enabled",
    "awake",
    "undervoltage",
    "overtemperature",
    "current_limit",
    "overvoltage",
    "open_led",
    "timed_out",
)
# Awake but not enabled, which no chip is: a folder's Verilog drives X or Z. The other bits then
# say where.
UNDEFINED_STATE = 0b10
UNDEFINED_PORTS = ("sinks_o", "busy_o", "horizon_o", "on_o", "bank_reset_o", "a field's output")
LDO_STEP = 0.1


def decode_state(bits: int) -> dict[str, bool]:
    return {name: bool(bits >> bit & 1) for bit, name in enumerate(STATE_BITS)}
