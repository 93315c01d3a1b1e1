import pytest

from ledchips import SC614, NackError
from ledtwin import Chip
from testbench.drivers.readings import each, flashes, lit

pytestmark = pytest.mark.chips("sc614")

MAIN, SUB = "M1 M2 M3 M4", "S1/FL3 S2/FL2 S3/FL1"
RESET = [0, 0, 0, 0, 0, 0, 0, 0, 0x20]


def registers(chip):
    return [chip.registers[address] for address in range(9)]


@pytest.mark.parametrize(
    ("asked", "given"), [(0.1, 0), (0.3, 0.4), (12.1, 12), (12.3, 12.4), (32, 32)]
)
def test_the_backlight_takes_the_nearest_step(chip, light, asked, given):
    assert light.set_backlight(asked) == given
    assert lit(chip) == each(MAIN, given)


@pytest.mark.parametrize("stride", [16, pytest.param(1, marks=pytest.mark.slow)])
@pytest.mark.parametrize(("sink", "top"), [("M2", 0x50), ("S2/FL2", 0xFF)])
def test_every_step_is_what_the_chip_gives(chip, light, sink, top, stride):
    for code in range(top, -1, -stride):
        ma = code * 4 / 10
        assert light.set_current(sink, ma) == ma
        assert lit(chip) == each(sink, ma)


def test_the_datasheet_example_of_backlight_and_flash(chip, light):
    light.set_backlight(20)
    assert light.set_flash(300) == 300
    assert registers(chip) == [0x7F, *[0x32] * 4, *[0xFA] * 3, 0x46]
    assert lit(chip) == each(MAIN, 20)
    light.start_flash()
    assert lit(chip) == each(MAIN, 20) | each(SUB, 100)
    light.stop_flash()
    assert lit(chip) == each(MAIN, 20)


def test_the_datasheet_example_of_two_backlights(chip, light):
    light.set_backlight(20)
    light.set_sub_backlight(20)
    assert registers(chip) == [0x7F, *[0x32] * 7, 0x00]
    assert lit(chip) == each(f"{MAIN} {SUB}", 20)


def test_the_datasheet_example_of_two_backlights_and_flash(chip, light):
    light.set_backlight(20)
    light.set_flash(200, count=2)
    light.set_sub_backlight(40)
    assert registers(chip) == [0x7F, *[0x32] * 4, 0x64, 0xFA, 0xFA, 0x44]
    assert lit(chip) == each(MAIN, 20) | {"S1/FL3": 40}


def test_the_datasheet_example_of_an_rgb_indicator(chip, light):
    colour = {"S1/FL3": 4, "S2/FL2": 8, "S3/FL1": 12}
    for sink, ma in colour.items():
        light.set_current(sink, ma)
    assert lit(chip) == colour


def test_a_flash_lasts_as_long_as_asked(chip, light):
    assert light.flash(102, 0.4, count=1) == 102
    assert flashes(chip, "S3/FL1") == [(102, pytest.approx(0.4, abs=1e-4))]
    assert flashes(chip, "S2/FL2") == []


def test_sinks_pass_between_flash_and_sub_bank_without_a_stray_flash(chip, light):
    light.set_sub_backlight(4)
    light.set_flash(300)
    light.set_flash(100, count=1)
    light.set_sub_backlight(8)
    assert lit(chip) == each("S1/FL3 S2/FL2", 8)
    light.set_flash(0)
    light.set_sub_backlight(8)
    assert lit(chip) == each(SUB, 8)
    assert max(ma for sink in SUB.split() for _, ma in chip.history(sink)) == 8


def test_with_fl_tied_the_flash_fires_over_the_bus(chip, host):
    with SC614(host, fl=None) as light:
        light.set_flash(240)
        light.set_sinks(SC614.SINKS)
        assert lit(chip) == {}
        light.flash(240, 0.5)
        [(ma, seconds)] = flashes(chip, "S1/FL3")
        assert ma == 80
        assert 0.45 < seconds <= 0.5


def test_choosing_sinks_does_not_fire_a_flash_that_another_program_armed(chip, host, light):
    first, second = SC614(host, en=None, fl=None), SC614(host, en=None, fl=None)
    first.enable()
    first.set_flash(240)
    second.attach()
    second.set_sinks(SC614.SINKS)
    assert lit(chip) == {}


@pytest.mark.parametrize(
    ("method", "dimmed", "steady"),
    [("dim_backlight", "M1", "S1/FL3"), ("dim_sub_backlight", "S1/FL3", "M1")],
)
def test_dimming_lights_one_bank_for_its_duty(chip, host, light, method, dimmed, steady):
    light.set_backlight(20)
    light.set_sub_backlight(20)
    dim = getattr(light, method)
    dim(0.25, frequency=1000)
    host.sleep(0.03)
    assert flashes(chip, dimmed)[-3:] == [(20, pytest.approx(250e-6, abs=5e-6))] * 3
    assert flashes(chip, steady) == []
    for duty in (0, 1, 0, 1):
        dim(duty)
        assert chip.currents[dimmed] == 20 * duty


def test_enable_undoes_the_dimming_that_another_program_left(chip, host, light):
    light.dim_backlight(0)
    with SC614(host) as fresh:
        fresh.set_backlight(8)
        assert lit(chip) == each(MAIN, 8)


def test_sleep_keeps_the_settings(chip, light):
    light.set_backlight(10)
    light.sleep()
    assert lit(chip) == {}
    light.wake()
    assert lit(chip) == each(MAIN, 10)


def test_a_software_reset_clears_everything_and_a_new_level_wakes_the_chip(chip, light):
    light.set_backlight(10)
    light.set_flash(100)
    light.reset()
    assert registers(chip) == RESET
    light.set_sub_backlight(2)
    assert lit(chip) == each(SUB, 2)


def test_the_pump_frequency_survives_arming_a_flash(chip, light):
    light.set_pump_frequency(1.33e6)
    light.set_flash(100, count=1)
    assert chip.registers[8] == 0x4A
    light.set_pump_frequency(250e3)
    assert chip.registers[8] == 0x42


def test_only_the_sinks_in_use_are_enabled(chip, host):
    with SC614(host, sinks=["M1", "M3"]) as light:
        light.set_backlight(6)
        assert chip.registers[0] == 0b101
        light.set_sinks(["M1", "M2"])
        assert lit(chip) == each("M1 M2", 6)


def test_raw_registers_reach_the_chip(chip, light):
    light.write_register(3, 0x19)
    light.write_register(0, 0x04)
    assert lit(chip) == {"M3": 10}
    assert [light.read_register(n) for n in range(9)] == [4, 0, 0, 0x19, 0, 0, 0, 0, 0]


def test_with_en_tied_a_software_reset_stands_in_for_it(chip, host, light):
    light.set_backlight(10)
    with SC614(host, en=None) as tied:
        assert lit(chip) == {}
        tied.set_backlight(4)
        assert lit(chip) == each(MAIN, 4)
    assert registers(chip) == RESET


def test_a_missing_chip_is_reported_by_enable(bench, host):
    with bench.expect("unacknowledged"), pytest.raises(NackError, match="0x71"):
        SC614(host, address=0x71).enable()


@pytest.mark.chips(Chip("sc614", name="left"), Chip("sc614", name="right", asel=1))
def test_two_chips_share_a_bus(bench, host):
    with SC614(host, en="left.EN") as left, SC614(host, en="right.EN", address=0x71) as right:
        left.set_backlight(4)
        right.set_backlight(8)
        assert (lit(bench["left"]), lit(bench["right"])) == (each(MAIN, 4), each(MAIN, 8))
