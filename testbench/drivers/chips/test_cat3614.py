import pytest

from testbench.drivers.readings import each, flashes, levels, lit

pytestmark = pytest.mark.chips("cat3614")

LEDS = "LED1 LED2 LED3 LED4"


def test_every_level_is_what_the_chip_gives_going_down_and_up(chip, light):
    for ma in [*range(31, -1, -1), *range(32)]:
        assert light.set_backlight(ma) == ma
        assert lit(chip) == each(LEDS, ma)


@pytest.mark.slow
def test_every_change_of_level_arrives(chip, light):
    for before in range(32):
        for after in range(32):
            light.set_backlight(before)
            light.set_backlight(after)
            assert chip.currents["LED1"] == after


def test_the_nearest_step_is_reached_by_the_fewest_pulses(chip, light):
    assert light.set_backlight(30.7) == 31
    light.set_backlight(28)
    light.set_backlight(28.4)
    assert levels(chip, "LED1") == [31, 30, 29, 28]


@pytest.mark.parametrize("call", ["shutdown", "enable", "resync"])
def test_a_restart_from_zero_does_not_wait_at_full_scale(chip, light, call):
    light.set_backlight(1)
    light.set_backlight(0)
    before = len(flashes(chip, "LED1"))
    getattr(light, call)()
    assert lit(chip) == {}
    assert sum(seconds for _, seconds in flashes(chip, "LED1")[before:]) < 400e-6


def test_resync_finds_the_level_after_a_stray_pulse(chip, host, light):
    light.set_backlight(12)
    host.pin("EN/DIM").play([(0, 10e-6), (1, 10e-6)])
    assert lit(chip) == each(LEDS, 11)
    light.resync()
    assert lit(chip) == each(LEDS, 12)
