import pytest

from ledchips import SC656
from ledtwin import Chip
from testbench.drivers.readings import each, lit

pytestmark = pytest.mark.chips(Chip("sc656", r_isetm=5000, r_isets=10_000, bank=2))

MAIN, SUB = "BL3 BL4 BL5 BL6 BL7", "BL1 BL2"


@pytest.fixture
def light(host):
    with SC656(host, r_isetm=5000, r_isets=10_000) as driver:
        yield driver


@pytest.mark.parametrize("ma", [0.02, 7.3, 19.9])
def test_the_settled_current_is_within_half_a_percent_of_full_scale(chip, light, ma):
    assert light.set_backlight(ma, wait=True) == ma
    assert lit(chip) == pytest.approx(each(MAIN, ma), abs=min(0.1, ma / 4))


def test_the_banks_have_their_own_scales_and_turn_off_apart(chip, light):
    light.set_backlight(20)
    light.set_sub_backlight(2.5, wait=True)
    assert lit(chip) == pytest.approx(each(MAIN, 20) | each(SUB, 2.5), abs=0.05)
    light.set_sub_backlight(0)
    assert lit(chip) == pytest.approx(each(MAIN, 20), abs=0.05)


def test_a_call_does_not_wait_for_the_filter_unless_asked(chip, host, light):
    light.set_backlight(20)
    assert chip.currents["BL7"] < 15
    host.sleep(0.8)
    assert chip.currents["BL7"] == pytest.approx(20, abs=0.1)


def test_levels_in_quick_succession_stay_legal(chip, host, light):
    for ma in (5, 20, 0.01, 0, 15, 0.01, 20, 0, 20):
        light.set_backlight(ma)
        host.sleep(7e-3)
    host.sleep(0.8)
    assert lit(chip) == pytest.approx(each(MAIN, 20), abs=0.1)
