"""Semtech SC627A."""

from ledtwin.parts.model import Field, Load, Mode, Part, Power, Register, Window

BACKLIGHTS = ("BL1", "BL2", "BL3", "BL4")

BL = Field("BL", 0, 5)
FADE_EN = Field("FADE_EN", 5)
FADE = Field("FADE", 6, 2)
FL_SPLB = Field("FL/SPLB", 0)
FL = Field("FL", 1, 3)
FLTO = Field("FLTO", 4)
LDO1 = Field("LDO1", 0, 4)
LDO2 = Field("LDO2", 4, 3)


def _quiescent(load: Load) -> float:
    if load.mode is None:
        return 0.22 if any(load.voltages.values()) else 0.1
    light = max(load.currents.values()) <= 4
    return (3.8 if load.mode == 1 else 4.6) - (1.5 if light else 0)


PART = Part(
    name="sc627a",
    summary="four fading backlight sinks, a 700 mA flash and two LDOs",
    bus="i2c",
    pins=("EN", "FLEN"),
    sinks=(*BACKLIGHTS, "FL"),
    step=lambda sink, options: 0.5,
    rtl=(
        *("i2c_target", "i2c_events", "input_filter"),
        *("fader", "delay", "timer", "sooner", "protection"),
    ),
    registers=(
        Register("Backlight current", (BL, FADE_EN, FADE)),
        Register("Backlight enable", tuple(Field(f"BLEN_{n + 1}", n) for n in range(4))),
        Register("Flash/spotlight", (FL_SPLB, FL, FLTO), reset=0x10),
        Register("LDO", (LDO1, LDO2)),
    ),
    ldos=("LDO1", "LDO2"),
    address=lambda options: 0x37,
    power=Power(
        supply=(3.0, 5.5),
        total_current=800,
        # Estimates: each resistance is fitted to the datasheet's one transition voltage.
        modes=(Mode(1, 1.75, 0.25), Mode(1.5, 9.5, 0.3), Mode(2, 0, 0)),
        quiescent=_quiescent,
        lock_out=Window.of(2.4),
        lock_out_hysteresis=0.3,
        thermal_trip=Window.of(160),
        thermal_hysteresis=Window.of(10),  # not in the datasheet: the SC614's
        short_circuit=Window.of(300),
        over_voltage=5.7,
        theta_ja=35,
    ),
)
