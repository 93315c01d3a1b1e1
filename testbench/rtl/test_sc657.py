import pytest

from testbench.waveforms import PHASES, US, gaps, levels, pulses, sempulse

pytestmark = pytest.mark.chips("sc657")

ENABLES, MAIN, SUB, THIRD, FADE, GROUPING = range(6)
DEFAULTS = dict.fromkeys(range(6), 0)
TABLE_4 = [0, 0, 0, 0, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, *range(6, 22), 23, 25]
TABLE_8 = ["MMMMM", "MMMSS", "MMSST", "MMSTM", "MMMSS", "MMMMS", "MMMMM", "MMMMM"]
CORNERS = ["min", "typ", "max"]


class Wire:
    """An enabled SC657 and its one pin."""

    def __init__(self, bench):
        self.chip, self.sleep, self.now = bench["sc657"], bench.host.sleep, bench.host.now
        self.play = bench.host.pin("SPIF").play
        self.play([(1, 1e-3)])

    def write(self, *writes, **timing):
        for register, value in writes:
            self.play(sempulse(register, value, **timing))


@pytest.fixture
def wire(bench):
    return Wire(bench)


@pytest.fixture(params=CORNERS)
def any_wire(request, make_bench):
    return Wire(make_bench("sc657", corner=request.param, strict=False))


@pytest.mark.parametrize(("register", "kept"), list(enumerate([0x1F] * 4 + [0x03, 0x07])))
def test_every_register_takes_all_64_values_without_its_reserved_bits(wire, register, kept):
    for value in reversed(range(64)):
        wire.write((register, value))
        assert wire.chip.registers == {**DEFAULTS, register: value & kept}


def test_addresses_6_to_31_change_nothing(wire):
    wire.write(*((address, 7) for address in range(6, 32)))
    assert wire.chip.registers == DEFAULTS
    wire.write((SUB, 9))
    assert wire.chip.registers[SUB] == 9


@pytest.mark.parametrize(("register", "sink"), [(MAIN, "BL1"), (SUB, "BL3"), (THIRD, "BL5")])
def test_every_code_gives_its_table_current(wire, register, sink):
    wire.write((ENABLES, 0x1F), (GROUPING, 2))
    for code, ma in enumerate(TABLE_4):
        wire.write((register, code))
        assert wire.chip.currents[sink] == ma


@pytest.mark.parametrize(("grouping", "banks"), list(enumerate(TABLE_8)))
def test_every_grouping(wire, grouping, banks):
    wire.write((ENABLES, 0x1F), (MAIN, 18), (SUB, 13), (THIRD, 5), (GROUPING, grouping))
    assert list(wire.chip.currents.values()) == [{"M": 10, "S": 5, "T": 1}[b] for b in banks]


@pytest.mark.parametrize("bit", range(5))
def test_each_enable_bit_lights_one_sink(wire, bit):
    wire.write((MAIN, 31), (ENABLES, 1 << bit))
    assert [sink for sink, ma in wire.chip.currents.items() if ma] == [f"BL{bit + 1}"]


def test_it_sleeps_whenever_all_leds_are_off(wire):
    awake = []
    for write in [(ENABLES, 0x10), (MAIN, 4), (ENABLES, 0)]:
        wire.write(write)
        awake.append(wire.chip.state["awake"])
    assert awake == [False, True, False]
    assert wire.chip.state["enabled"]


def test_five_writes_light_the_sub_bank_and_fade_the_main_one(wire):
    wire.write((0, 0x1F), (5, 5), (4, 3), (1, 28), (2, 8))
    assert list(wire.chip.currents.values()) == [0, 0, 0, 0, 2.5]
    wire.sleep(1)
    assert list(wire.chip.currents.values()) == [20, 20, 20, 20, 2.5]
    assert levels(wire.chip.history("BL4")) == TABLE_4[4:29]


@pytest.mark.parametrize(
    "timing",
    [
        {"low": 0.75 * US, "high": 0.75 * US, "address_hold": 550 * US, "data_hold": 550 * US},
        {"low": 250 * US, "high": 250 * US, "address_hold": 5000 * US, "data_hold": 550 * US},
    ],
    ids=["shortest", "longest"],
)
def test_timing_on_the_limits_works_at_any_phase_and_corner(any_wire, timing):
    for value, phase in enumerate(PHASES, start=4):
        any_wire.sleep(phase)
        any_wire.write((THIRD, value), **timing)
        assert any_wire.chip.registers == {**DEFAULTS, THIRD: value}


def test_timing_example_1_uneven_pulses_succeed(wire):
    address = [(0, 1), (1, 240), (0, 90), (1, 2), (0, 250), (1, 600)]
    data = [(0, 3), (1, 1), (0, 200), (1, 130), (0, 1), (1, 250), (0, 17), (1, 5), (0, 1), (1, 600)]
    wire.play([(level, us * US) for level, us in address + data])
    assert wire.chip.registers == {**DEFAULTS, 2: 4}


def test_timing_example_2_an_interrupt_writes_2_to_register_2(wire):
    waveform = sempulse(5, 3)
    waveform[5] = (1, 600 * US)  # the high after the third rising edge
    wire.play(waveform)
    wire.sleep(12e-3)
    assert wire.chip.registers == {**DEFAULTS, 2: 2}


@pytest.mark.parametrize(("corner", "hold"), [("min", 250), ("typ", 400), ("max", 550)])
def test_a_hold_is_recognised_at_the_corners_time(make_bench, corner, hold):
    wire = Wire(make_bench("sc657", corner=corner, strict=False))
    wire.write((SUB, 7), data_hold=(hold - 2) * US)
    assert wire.chip.registers[SUB] == 0
    wire.sleep(4 * US)
    assert wire.chip.registers[SUB] == 7


@pytest.mark.parametrize(("corner", "limit"), [("min", 5000), ("typ", 5000), ("max", 10_000)])
def test_an_address_held_too_long_is_abandoned(make_bench, corner, limit):
    wire = Wire(make_bench("sc657", corner=corner, strict=False))
    wire.write((SUB, 7), address_hold=(limit - 2) * US)
    wire.play(pulses(MAIN + 1, rest=(limit + 2) * US))
    wire.write((THIRD, 9))
    assert wire.chip.registers == {**DEFAULTS, SUB: 7, THIRD: 9}


@pytest.mark.parametrize("edges", [33, 35, 64, 65, 67, 131])
def test_too_many_address_pulses_jam_the_bus_until_it_resets(wire, edges):
    wire.play(pulses(edges, rest=9990 * US))
    wire.write((SUB, 7), (SUB, 7), data_hold=9990 * US)
    assert wire.chip.registers == DEFAULTS
    wire.sleep(10 * US)
    wire.write((THIRD, 9))
    wire.play(pulses(edges, rest=10_000 * US))
    wire.write((MAIN, 4))
    assert wire.chip.registers == {**DEFAULTS, THIRD: 9, MAIN: 4}


@pytest.mark.parametrize("edges", [65, 70, 133])
def test_too_many_data_pulses_drop_only_that_write(wire, edges):
    wire.write((SUB, 3), (SUB, edges - 1), (THIRD, 9))
    assert wire.chip.registers == {**DEFAULTS, SUB: 3, THIRD: 9}


def test_a_long_low_between_pulses_is_no_hold(wire):
    wire.write((SUB, 7), low=4e-3)
    assert wire.chip.registers == {**DEFAULTS, SUB: 7}


def test_pulses_in_the_first_millisecond_are_ignored(bench):
    spif = bench.host.pin("SPIF")
    for phase in PHASES:
        spif.play([(0, 10e-3 + phase), (1, 990 * US), *pulses(4, rest=3 * US), *sempulse(SUB, 7)])
        assert bench["sc657"].registers == {**DEFAULTS, SUB: 7}


def test_ten_milliseconds_low_shut_it_down_and_less_does_not(any_wire):
    any_wire.write((ENABLES, 0x1F), (MAIN, 31), (SUB, 4), (THIRD, 4), (FADE, 1), (GROUPING, 6))
    any_wire.play([(0, 9990 * US), (1, 12e-3)])
    assert any_wire.chip.currents["BL1"] == 25
    any_wire.play([(0, 10e-3)])
    assert any_wire.chip.registers == DEFAULTS
    assert set(any_wire.chip.currents.values()) == {0}
    assert not any_wire.chip.state["enabled"]


@pytest.mark.parametrize("unfinished", [pulses(3), pulses(3, rest=600 * US), pulses(40, rest=1e-3)])
def test_a_shutdown_forgets_a_write_in_progress(wire, unfinished):
    wire.play([*unfinished, (0, 10e-3), (1, 1e-3)])
    wire.write((THIRD, 9))
    assert wire.chip.registers == {**DEFAULTS, THIRD: 9}


@pytest.mark.parametrize(("rate", "period"), [(1, 8e-3), (2, 16e-3), (3, 32e-3)])
def test_a_fade_visits_every_step_at_its_rate(wire, rate, period):
    wire.write((ENABLES, 1), (MAIN, 4), (FADE, rate), (MAIN, 31))
    wire.sleep(1)
    wire.write((MAIN, 0))
    wire.sleep(1.1)
    history = wire.chip.history("BL1")
    assert levels(history) == TABLE_4[4:] + TABLE_4[-2:2:-1]
    assert gaps(history[1:28]) + gaps(history[28:]) == pytest.approx([period] * 53, abs=2e-9)


def test_a_fade_from_off_steps_through_the_reserved_codes(wire):
    wire.write((ENABLES, 1), (FADE, 1), (MAIN, 4))
    written = wire.now()
    wire.sleep(0.1)
    assert wire.chip.history("BL1") == [(pytest.approx(written + 4 * 8e-3, abs=400 * US), 0.5)]


def test_a_new_level_redirects_a_fade(wire):
    wire.write((ENABLES, 1), (MAIN, 8), (FADE, 3), (MAIN, 31))
    wire.sleep(100e-3)
    wire.write((MAIN, 9))
    wire.sleep(1)
    assert levels(wire.chip.history("BL1")) == [2.5, 3, 3.5, 4, 3.5, 3]


def test_a_new_rate_applies_to_a_running_fade(wire):
    wire.write((ENABLES, 1), (MAIN, 8), (FADE, 3), (MAIN, 13))
    wire.sleep(40e-3)
    wire.write((FADE, 1))
    wire.sleep(1)
    assert gaps(wire.chip.history("BL1")[1:]) == pytest.approx([32e-3, 8e-3, 8e-3, 8e-3], abs=2e-9)


def test_turning_the_fade_off_jumps_to_the_final_level(wire):
    wire.write((ENABLES, 1), (MAIN, 8), (FADE, 3), (MAIN, 31))
    wire.sleep(40e-3)
    wire.write((FADE, 0))
    assert levels(wire.chip.history("BL1")) == [2.5, 3, 25]


def test_only_the_main_bank_fades(wire):
    wire.write((ENABLES, 0x1F), (GROUPING, 2), (FADE, 3), (SUB, 31), (THIRD, 31))
    assert list(wire.chip.currents.values()) == [0, 0, 25, 25, 25]
