"""Semtech SC657."""

from ledtwin.parts.model import Field, Load, Mode, Part, Power, Register, Window

MBL = Field("MBL", 0, 5)
SBL = Field("SBL", 0, 5)
TBL = Field("TBL", 0, 5)
MFADE = Field("MFADE", 0, 2)


def _quiescent(load: Load) -> float:
    if load.mode is None:
        return 0.06
    if load.mode > 1:
        return 5.9
    return 1.6 if max(load.currents.values()) <= 4 else 4.8


PART = Part(
    name="sc657",
    summary="five sinks in up to three banks, with a fade on the main one",
    bus="sempulse",
    pins=("SPIF",),
    sinks=("BL1", "BL2", "BL3", "BL4", "BL5"),
    step=lambda sink, options: 0.5,
    rtl=(
        *("sempulse_rx", "pulse_line", "enable_line"),
        *("fader", "delay", "timer", "sooner", "protection"),
    ),
    registers=(
        Register("Backlight enable", tuple(Field(f"BLEN{n + 1}", n) for n in range(5))),
        Register("Main current", (MBL,)),
        Register("Sub current", (SBL,)),
        Register("Third current", (TBL,)),
        Register("Main fade", (MFADE,)),
        Register("Grouping", (Field("MB", 0, 3),)),
    ),
    power=Power(
        supply=(2.9, 5.5),
        total_current=125,
        # Estimates: each resistance is fitted to the datasheet's one transition voltage, and
        # the second hysteresis is the SC627A's.
        modes=(Mode(1, 1.0, 0.25), Mode(1.5, 13.9, 0.3), Mode(2, 0, 0)),
        quiescent=_quiescent,
        lock_out=Window.of(1.9),
        lock_out_hysteresis=0.8,
        thermal_trip=Window.of(160),
        thermal_hysteresis=Window.of(20),
        short_circuit=Window.of(60),
        over_voltage=5.7,
        theta_ja=127,
    ),
)
