"""What all five drivers promise alike."""

import pytest

from ledchips import CAT3614, SC614, SC627A, SC656, SC657
from ledtwin import Chip
from testbench.drivers.readings import each, lit

SETTLED = 0.8  # seconds, for the SC656's filter


def case(driver, main_bank, **board):
    name = driver.__name__.lower()
    return pytest.param(
        name,
        lambda host: driver(host, **board),
        main_bank,
        marks=pytest.mark.chips(Chip(name, **board)),
        id=name,
    )


pytestmark = pytest.mark.parametrize(
    ("name", "driver", "main_bank"),
    [
        case(SC614, "M1 M2 M3 M4"),
        case(SC627A, "BL1 BL2 BL3 BL4"),
        case(SC657, "BL1 BL2 BL3 BL4 BL5"),
        case(CAT3614, "LED1 LED2 LED3 LED4"),
        case(SC656, "BL1 BL2 BL3 BL4 BL5 BL6 BL7", r_isetm=10_000),
    ],
)


def test_with_enables_the_chip_and_shuts_it_down_on_an_error(bench, host, name, driver, main_bank):
    def program():
        with driver(host) as light:
            assert lit(bench[name]) == {}
            assert light.set_backlight(10) == 10
            host.sleep(SETTLED)
            assert lit(bench[name]) == pytest.approx(each(main_bank, 10), abs=0.05)
            raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        program()
    assert lit(bench[name]) == {}


def test_zero_is_off_and_the_light_comes_back(bench, host, name, driver, main_bank):
    with driver(host) as light:
        light.set_backlight(10)
        host.sleep(0.05)
        assert light.set_backlight(0) == 0
        assert lit(bench[name]) == {}
        light.set_backlight(10)
        host.sleep(SETTLED)
        assert lit(bench[name]) == pytest.approx(each(main_bank, 10), abs=0.05)


@pytest.mark.parametrize("restart", ["same driver", "fresh driver"])
def test_no_level_outlives_a_restart(bench, host, name, driver, main_bank, restart):
    light = driver(host)
    light.enable()
    light.set_backlight(10)
    host.sleep(0.05)
    if restart == "same driver":
        light.shutdown()
    else:
        light = driver(host)
    with light:
        assert lit(bench[name]) == {}
        light.set_backlight(10)
        host.sleep(SETTLED)
        assert lit(bench[name]) == pytest.approx(each(main_bank, 10), abs=0.05)


def test_resync_restores_the_light_that_the_chip_has_lost(bench, host, name, driver, main_bank):
    with driver(host) as light:
        light.set_backlight(10)
        host.sleep(0.05)
        driver(host).shutdown()  # the chip forgets, behind the first driver's back
        assert lit(bench[name]) == {}
        light.resync()
        host.sleep(SETTLED)
        assert lit(bench[name]) == pytest.approx(each(main_bank, 10), abs=0.05)
