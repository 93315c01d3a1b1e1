"""Semtech SC614."""

from ledtwin.parts.model import Field, Load, Mode, Option, Part, Power, Register, Window

MAIN = ("M1", "M2", "M3", "M4")
SUB = ("S1/FL3", "S2/FL2", "S3/FL1")

CONTROL = 8
FL = Field("FL", 1, 2)
FSEL = Field("FSEL", 3)
SWRES = Field("SWRES", 4)
SLEEP = Field("SLEEP", 5)
FLMODE = Field("FLMODE", 6)


def _quiescent(load: Load) -> float:
    if load.mode is None:
        return 0.05
    if not any(load.currents.values()):
        return 0.7
    if FSEL.read(load.registers[CONTROL]):
        return {1: 1.0, 1.5: 2.3, 2: 3.5}[load.mode]
    return {1: 1.0, 1.5: 1.4, 2: 1.8}[load.mode]


PART = Part(
    name="sc614",
    summary="four main and three sub or flash sinks, 0.4 mA a step",
    bus="i2c",
    pins=("EN", "MDIM", "SDIM", "FL"),
    sinks=MAIN + SUB,
    step=lambda sink, options: 0.4,
    rtl=("i2c_target", "i2c_events", "input_filter", "delay", "timer", "protection"),
    registers=(
        Register("LED on/off", tuple(Field(f"{sink}EN", n) for n, sink in enumerate(MAIN + SUB))),
        *(Register(f"{sink} current", (Field(sink, 0, 7),)) for sink in MAIN),
        *(Register(f"{sink} current", (Field(sink, 0, 8),)) for sink in SUB),
        Register("Control", (FL, FSEL, SWRES, SLEEP, FLMODE), reset=0x20),
    ),
    options=(Option("asel", "the level of the ASEL pin", default=0, low=0, high=1, bits=1),),
    address=lambda options: 0x70 | int(options["asel"]),
    power=Power(
        supply=(3.0, 5.5),
        total_current=434,
        modes=(Mode(1, 1.0, 0.1), Mode(1.5, 5.5, 0.2), Mode(2, 0, 0)),
        quiescent=_quiescent,
        lock_out=Window.of(2.4),  # not in the datasheet: the SC627A's level and hysteresis
        lock_out_hysteresis=0.3,
        thermal_trip=Window.of(160),
        thermal_hysteresis=Window.of(10),
        short_circuit=Window.of(300),
        over_voltage=5.7,
        theta_ja=40,
        idle_output=3.0,
    ),
)
