"""Captures of volts. The thresholds are the datasheets', and rise times follow from RC."""

import math

import pytest

from ledtwin import Chip
from ledtwin.captures.replay import CaptureError, replay
from testbench.captures.formats.writers import write_volts
from testbench.captures.recordings import IDLE, changes, pulses, write

WRITE = IDLE + write(0x37, 0, 0x15, low=5000, high=5000)
RISE = math.log(0.7 / 0.3)  # time constants, from 30% to 70%


def bus(folder, step=20, **shape):
    write_volts(folder / "bus.csv", ["SCL", "SDA"], changes(WRITE), step, **shape)
    return folder / "bus.csv"


def wire(folder, name, *levels):
    """A sample each µs, from pairs of volts and µs."""
    samples = [volts for volts, length in levels for _ in range(length)]
    rows = "".join(f"{n},{volts:.3f}\n" for n, volts in enumerate(samples))
    (folder / "wire.csv").write_text(f"Time [us],{name}\n{rows}")
    return folder / "wire.csv"


@pytest.mark.parametrize("supply", [1.8, 3.3, 5])
@pytest.mark.parametrize(("rise", "slow"), [(220, False), (400, True), (900, True)])
def test_a_weak_pull_up_draws_a_warning(tmp_path, supply, rise, slow):
    result = replay(bus(tmp_path, high=supply, rise=rise / RISE, noise=0.02), "sc627a")
    assert result.ok
    assert result["sc627a"].registers[0] == 0x15
    expected = [("tr", "warning", pytest.approx(rise / 1e9, rel=0.12), 300e-9)] * 2 * slow
    if (supply, rise) == (1.8, 900):
        # In the STOP, SDA passes VIL 1.24 µs after SCL is released, and SCL reaches VIH at 2.3 µs.
        expected.append(("unsure-clock", "warning", pytest.approx(1.06e-6, rel=0.12), None))
    assert [(v.rule, v.severity, v.measured, v.limit) for v in result.violations] == expected
    assert "tr" not in result.unjudged


def test_a_rise_between_coarse_samples_is_unjudged(tmp_path):
    result = replay(bus(tmp_path, 500, rise=400 / RISE), "sc627a")
    assert (result.violations, "tr" in result.unjudged) == ([], True)


def test_these_warnings_can_be_waived_and_promoted(tmp_path):
    path = bus(tmp_path, 100, rise=900)
    assert replay(path, "sc627a", waive="tr").violations == []
    assert not replay(path, "sc627a", promote="tr").ok


@pytest.mark.parametrize(
    ("chip", "pin", "seen"),
    [("cat3614", "DIM", True), ("sc656", "ENM", True), ("sc657", "SPIF", False)],
)
def test_each_chip_has_its_own_vih(tmp_path, chip, pin, seen):
    result = replay(wire(tmp_path, pin, (0.0, 300), (1.5, 500)), chip)
    assert bool(result.transfers) == seen
    found = [(v.rule, v.measured, v.limit) for v in result.violations]
    assert found == ([] if seen else [("VIH", 1.5, 1.6)])


def test_a_pulse_that_stops_short_of_vil_is_not_counted_and_draws_a_warning(tmp_path):
    good, runt = [(0.1, 5), (3.3, 5)], [(0.6, 5), (3.3, 5)]
    path = wire(tmp_path, "DIM", (0.0, 2000), (3.3, 50), *good, *runt, *runt, *good, (3.3, 100))
    result = replay(path, "cat3614")
    assert result["cat3614"].currents["LED1"] == 30
    (found,) = result.violations
    assert (found.rule, found.measured, found.limit, found.count) == ("VIL", 0.6, 0.4, 2)
    assert (found.since, found.time) == (2060e-6, 2065e-6)


def test_one_runt_among_blinks_is_only_a_warning(tmp_path):
    rows = [f"{n * 100},{0.1 if n % 2 else 3.3}\n" for n in range(24)] + ["2350,1.2\n2400,0.1\n"]
    (tmp_path / "a.csv").write_text("Time [ms],ENM\n" + "".join(rows))
    assert [found.rule for found in replay(tmp_path / "a.csv", "sc656").violations] == ["VIH"]


def test_a_low_that_only_noise_takes_under_vil_draws_a_warning(tmp_path):
    low = [(0.39, 1), (0.5, 20)] * 3
    (found,) = replay(wire(tmp_path, "ENM", (3.3, 50), *low, (3.3, 50)), "sc656").violations
    assert (found.rule, found.measured) == ("VIL", 0.5)


def test_noise_on_a_slow_edge_makes_one_edge_and_no_warning(tmp_path):
    steps = [(0, 2_000_000), (1, 300_000), *[(v, 60 * ns) for v, ns in pulses(3, 3000)]]
    write_volts(tmp_path / "a.csv", ["DIM"], changes(steps), rise=8000, fall=8000, noise=0.06)
    result = replay(tmp_path / "a.csv", "cat3614")
    assert (result.violations, result["cat3614"].currents["LED1"]) == ([], 29)


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        ({"high": 1.3}, r"high on SCL reached only 1\.3\d? V \(VIH needs 1\.6 V\)"),
        ({"low": 0.7}, r"low on SCL reached only 0\.[67]\d? V \(VIL needs 0\.4 V\)"),
        ({"high": 0.8}, r"high on SCL reached only 0\.[78]\d* V"),
    ],
)
def test_a_bus_that_never_crosses_a_threshold_is_no_pass(tmp_path, shape, cause):
    with pytest.raises(CaptureError, match=cause):
        replay(bus(tmp_path, 200, noise=0.01, **shape), "sc627a")


def test_a_line_that_makes_no_edge_is_described(tmp_path):
    result = replay(bus(tmp_path, 200, noise=0, low=0, high=0.34), "sc627a")  # a 10× probe at 1×
    assert "SCL makes no edge: it stays between 0 V and 0.34 V." in result.notes
    assert result.as_dict()["unchecked"] == ["sc627a"]


def found_in(result):
    return [(found.rule, found.measured, found.limit) for found in result.violations]


@pytest.mark.parametrize("supply", [1.8, 3.3])
@pytest.mark.parametrize(("fall", "slow"), [(220, False), (400, True)])
def test_a_slow_fall_draws_a_warning(tmp_path, supply, fall, slow):
    steps = [(levels, 5 * ns) for levels, ns in IDLE + write(0x37)]  # SDA holds for 1.5 µs
    shape = {"low": 0, "high": supply, "fall": fall / RISE, "noise": 0.01}
    write_volts(tmp_path / "a.csv", ["SCL", "SDA"], changes(steps), 20, **shape)
    result = replay(tmp_path / "a.csv", "sc627a")
    assert found_in(result) == [("tf", pytest.approx(fall / 1e9, rel=0.12), 300e-9)] * 2 * slow
    assert "tf" not in result.unjudged


def test_a_fall_that_spoils_every_transfer_is_given_as_the_cause(tmp_path):
    with pytest.raises(CaptureError, match="SDA moved while SCL was between VIL and VIH"):
        replay(bus(tmp_path, 50, low=0, fall=600, noise=0.01), "sc627a")


def test_what_coarse_samples_hide_of_edges_is_unjudged(tmp_path):
    result = replay(bus(tmp_path, 700), "sc627a")
    assert result.violations == []
    assert {"tf", "unsure-clock"} <= set(result.unjudged)


def overlap(folder, before, after, lead):
    """SCL rests at 1 V for 1 µs between two levels, and SDA falls `lead` ns before it leaves."""
    rows = [
        f"{t},{before if t < 2000 else 1.0 if t < 3000 else after},{3.3 * (t < 3000 - lead)}\n"
        for t in range(0, 6000, 20)
    ]
    (folder / "a.csv").write_text("Time [ns],SCL,SDA\n" + "".join(rows))
    return replay(folder / "a.csv", "sc627a", waive=["tr", "tf"])


@pytest.mark.parametrize(
    ("scl", "lead", "verdict"),
    [
        ((3.3, 0.1), 500, "warned"),
        ((3.3, 0.1), 300, "unjudged"),
        ((3.3, 0.1), 260, "passed"),  # a target bridges 300 ns
        ((3.3, 0.1), -100, "passed"),
        ((0.1, 3.3), 100, "warned"),
        ((0.1, 3.3), 1000, "unjudged"),
        ((0.1, 3.3), 1200, "passed"),
    ],
)
def test_sda_must_not_move_while_scl_is_between_its_levels(tmp_path, scl, lead, verdict):
    result = overlap(tmp_path, *scl, lead)
    assert [found.rule for found in result.violations] == ["unsure-clock"] * (verdict == "warned")
    assert ("unsure-clock" in result.unjudged) == (verdict == "unjudged")


@pytest.mark.parametrize(
    ("part", "pin", "most"),
    [
        ("sc614", "EN", 3.6),
        ("sc627a", "FLEN", 3.6),
        ("sc656", "ENM", 3.6),
        ("sc657", "SPIF", 3.6),
        ("cat3614", "EN/DIM", 4.0),
    ],
)
@pytest.mark.parametrize("excess", [0, 0.1])
def test_a_pin_above_its_supply_draws_a_warning(tmp_path, part, pin, most, excess):
    rows = "".join(f"{n},1,1,{(most + excess) * (n > 300):.2f}\n" for n in range(800))
    (tmp_path / "a.csv").write_text(f"Time [us],SCL,SDA,{pin}\n{rows}")
    result = replay(tmp_path / "a.csv", Chip(part, vin=3.3))
    expected = [("pin-voltage", pytest.approx(most + excess), most)] if excess else []
    assert (found_in(result), "pin-voltage" in result.unjudged) == (expected, False)


@pytest.mark.parametrize(
    ("chip", "volts", "limit"),
    [
        ("sc656", 12.0, 5.8),
        ("sc656", 5.0, None),
        (Chip("sc656", vin=3.7), 5.0, 4.0),
        ("sc656", -0.6, -0.3),
        ("cat3614", -5.0, None),
    ],
)
def test_volts_are_unjudged_where_no_limit_is_sure(tmp_path, chip, volts, limit):
    path = wire(tmp_path, "ENM DIM", (0.0, 300), (volts, 2), (0.0, 2000))
    result = replay(path, chip, waive=["tHIGH_MIN"])
    assert found_in(result) == ([("pin-voltage", volts, limit)] if limit else [])
    assert ("pin-voltage" in result.unjudged) == (limit is None)


def test_one_step_of_a_coarse_converter_proves_no_undershoot(tmp_path):
    result = replay(wire(tmp_path, "ENM", *[(0.0, 9), (-0.4, 1)] * 9, (3.2, 50)), "sc656")
    assert (result.violations, "pin-voltage" in result.unjudged) == ([], True)


def test_the_bus_is_held_to_the_lowest_supply_on_it(tmp_path):
    result = replay(bus(tmp_path, 100, high=5), Chip("sc614", vin=5), Chip("sc627a", vin=3.3))
    assert [(v.rule, v.chip, v.limit) for v in result.violations] == [
        ("pin-voltage", "sc627a", 3.6)
    ] * 2
