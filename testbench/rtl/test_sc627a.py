import pytest

from testbench.waveforms import CYCLE, US, gaps, levels

pytestmark = pytest.mark.chips("sc627a")

LEVEL, ENABLES, FLASH, LDO = range(4)
FADE_EN, FLTO, FLASH_500_MA = 0x20, 0x10, 0x07
DEFAULTS = {0: 0x00, 1: 0x00, 2: 0x10, 3: 0x00}
TABLE_1 = [
    *(0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4, 4.5, 5, 5.5, 6, 6.5, 7, 7.5, 8),
    *(8.5, 9, 9.5, 10, 10.5, 11, 11.5, 12, 13, 14, 15, 17, 19, 21, 23, 25),
]
# By FL[2:0], then FL/SPLB.
TABLE_2 = [0, 0, 50, 400, 100, 450, 150, 500, 200, 550, 250, 600, 300, 650, 350, 700]
TABLE_3 = [0, 1.8, 1.7, 1.6, 1.5, 0, 0, 0]
TABLE_4 = [0, 3.3, 3.2, 3.1, 3.0, 2.9, 2.8, 2.7, 2.6, 2.5, 0, 0, 0, 0, 0, 0]


@pytest.fixture
def sc627a(bench):
    bench.host.pin("EN").play([(1, 1000 * US)])
    return bench["sc627a"]


@pytest.fixture
def write(sc627a, host):
    return lambda register, value: host.i2c.write(0x37, bytes([register, value]))


@pytest.fixture
def lit(sc627a, write):
    write(ENABLES, 0x0F)
    return sc627a


def read_all(host):
    return [host.i2c.write_read(0x37, bytes([register]), 1)[0] for register in range(5)]


def test_registers_start_at_their_reset_values(sc627a, host):
    assert sc627a.registers == DEFAULTS
    assert read_all(host) == [0x00, 0x00, 0x10, 0x00, 0x00]


def test_registers_read_back_without_their_reserved_bits(sc627a, write, host):
    for register in range(4):
        write(register, 0xFF)
    assert read_all(host) == [0xFF, 0x0F, 0x1F, 0x7F, 0x00]


def test_en_low_turns_everything_off_and_resets_the_registers(lit, write, host):
    write(LEVEL, 0xFF), write(FLASH, 0x0F), write(LDO, 0x11)
    host.pin("FLEN").set(1)
    host.pin("EN").set(0)
    assert set(lit.currents.values()) == set(lit.voltages.values()) == {0}
    assert not lit.state["enabled"]
    assert lit.registers == DEFAULTS
    host.pin("EN").set(1)
    assert lit.registers == DEFAULTS


def test_every_backlight_code_gives_its_table_1_current(lit, write):
    for code, ma in enumerate(TABLE_1):
        write(LEVEL, code)
        assert list(lit.currents.values()) == [ma] * 4 + [0]


@pytest.mark.parametrize("bit", range(4))
def test_each_enable_bit_lights_one_sink(sc627a, write, bit):
    write(ENABLES, 1 << bit)
    assert [sink for sink, ma in sc627a.currents.items() if ma] == [f"BL{bit + 1}"]


def test_every_flash_code_gives_its_table_2_current_while_flen_is_high(sc627a, write, host):
    for code, ma in enumerate(TABLE_2):
        write(FLASH, code)
        assert sc627a.currents["FL"] == 0
        host.pin("FLEN").set(1)
        assert sc627a.currents["FL"] == ma
        host.pin("FLEN").set(0)


def test_every_ldo_code_gives_its_table_3_and_4_voltage(sc627a, write):
    for code in range(128):
        write(LDO, code)
        assert sc627a.voltages == {"LDO1": TABLE_4[code & 15], "LDO2": TABLE_3[code >> 4]}


def test_it_sleeps_whenever_all_leds_are_off(sc627a, write, host):
    write(LDO, 0x11)
    assert sc627a.state["enabled"]
    assert not sc627a.state["awake"]
    write(ENABLES, 0x08)
    assert sc627a.state["awake"]
    write(ENABLES, 0x00), write(FLASH, 0x02)
    assert not sc627a.state["awake"]
    host.pin("FLEN").set(1)
    assert sc627a.state["awake"]


def test_it_has_no_combined_write(sc627a, host):
    host.i2c.transfer([(0x37, bytes([LEVEL])), (0x37, bytes([LDO, 0x11]))])
    assert sc627a.registers == {**DEFAULTS, LDO: 0x11}


@pytest.mark.parametrize(("rate", "period"), list(enumerate([32e-3, 24e-3, 16e-3, 8e-3])))
def test_a_fade_visits_every_step_at_its_rate(lit, write, host, rate, period):
    for target, path in [(31, TABLE_1[1:]), (0, TABLE_1[-2::-1])]:
        before = len(lit.history("BL1"))
        write(LEVEL, rate << 6 | FADE_EN | target)
        written = host.now()
        host.sleep(1.1)
        steps = lit.history("BL1")[before:]
        assert levels(steps) == path
        assert steps[0][0] - written == pytest.approx(period, abs=10 * US)
        assert gaps(steps) == pytest.approx([period] * 30, abs=2e-9)


def test_a_level_written_during_a_fade_is_dropped_but_its_rate_applies(lit, write, host):
    write(LEVEL, FADE_EN | 6)
    host.sleep(70e-3)
    write(LEVEL, 0xC0 | FADE_EN | 20)
    assert lit.registers[LEVEL] == 0xC0 | FADE_EN | 6
    host.sleep(1)
    assert levels(lit.history("BL1")) == TABLE_1[:7]
    assert gaps(lit.history("BL1")[1:]) == pytest.approx([32e-3] * 2 + [8e-3] * 3, abs=2e-9)


def test_clearing_the_fade_bit_takes_the_written_level_at_once(lit, write, host):
    write(LEVEL, FADE_EN | 31)
    host.sleep(100e-3)
    write(LEVEL, 19)
    assert lit.currents["BL1"] == 10
    host.sleep(1)
    write(LEVEL, FADE_EN | 18)
    host.sleep(31.9e-3)
    assert levels(lit.history("BL1")) == [0.5, 1, 1.5, 2, 10]
    host.sleep(0.2e-3)
    assert lit.currents["BL1"] == 9.5


def test_a_fade_runs_with_the_sinks_off(sc627a, write, host):
    write(LEVEL, FADE_EN | 31)
    host.sleep(100e-3)
    write(ENABLES, 1)
    assert sc627a.currents["BL1"] == 2


@pytest.mark.parametrize("code", [FLASH_500_MA, 0x02], ids=["flash", "spotlight"])
@pytest.mark.parametrize(("corner", "limit"), [("min", 0.75), ("typ", 1.0), ("max", 1.25)])
def test_the_safety_timer_stops_the_flash(make_bench, corner, limit, code):
    bench = make_bench("sc627a", corner=corner, strict=False)
    bench.host.pin("EN").play([(1, 1e-3)])
    bench.host.i2c.write(0x37, bytes([FLASH, FLTO | code]))
    bench.host.pin("FLEN").play([(1, 5)])
    (lit, _), (dark, ma) = bench["sc627a"].history("FL")
    assert ma == 0
    assert dark - lit == pytest.approx(limit, abs=1.02 * CYCLE)
    assert dark - lit <= 1.25
    assert bench["sc627a"].state["timed_out"]
    assert not bench["sc627a"].state["awake"]


@pytest.fixture
def timed_out(sc627a, write, host):
    write(FLASH, FLTO | FLASH_500_MA)
    host.pin("FLEN").play([(1, 1.3)])
    return sc627a


def test_flen_low_rearms_the_flash(timed_out, host):
    host.pin("FLEN").play([(0, US), (1, 2)])
    assert levels(timed_out.history("FL")) == [500, 0, 500, 0]
    assert gaps(timed_out.history("FL"))[2] == pytest.approx(1, abs=US)


def test_clearing_and_rewriting_the_code_rearms_the_flash(timed_out, write):
    write(FLASH, FLTO | 0x01)
    assert not timed_out.state["timed_out"]
    write(FLASH, FLTO | FLASH_500_MA)
    assert timed_out.currents["FL"] == 500


@pytest.mark.parametrize("value", [FLTO | FLASH_500_MA, FLTO | 0x02, FLASH_500_MA])
def test_no_other_write_rearms_the_flash(timed_out, write, host, value):
    write(FLASH, value)
    host.sleep(0.1)
    assert levels(timed_out.history("FL")) == [500, 0]


def test_a_new_current_does_not_restart_the_timer(sc627a, write, host):
    write(FLASH, FLTO | FLASH_500_MA)
    host.pin("FLEN").play([(1, 0.6)])
    write(FLASH, FLTO | 0x02)
    host.sleep(1)
    assert sum(gaps(sc627a.history("FL"))) == pytest.approx(1, abs=US)


def test_without_flto_the_spotlight_stays_on(sc627a, write, host):
    write(FLASH, 0x0A)
    host.pin("FLEN").play([(1, 3600)])
    assert levels(sc627a.history("FL")) == [250]


def test_a_fade_and_the_safety_timer_run_side_by_side(lit, write, host):
    write(FLASH, FLTO | FLASH_500_MA)
    host.pin("FLEN").play([(1, 0.5)])
    write(LEVEL, FADE_EN | 31)
    host.sleep(2)
    assert gaps(lit.history("FL")) == pytest.approx([1], abs=US)
    assert gaps(lit.history("BL1")[1:]) == pytest.approx([32e-3] * 30, abs=2e-9)


def test_flen_low_rearms_a_flash_whose_timer_was_turned_off_too_late(timed_out, write, host):
    write(FLASH, FLASH_500_MA)
    host.pin("FLEN").play([(0, US), (1, US)])
    assert timed_out.currents["FL"] == 500
