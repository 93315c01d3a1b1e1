import pytest

from ledchips import NackError
from ledtwin import Chip
from testbench.waveforms import US, I2CLines

pytestmark = pytest.mark.chips("sc614")

MAIN = ["M1", "M2", "M3", "M4"]
SUB = ["S1/FL3", "S2/FL2", "S3/FL1"]
DEFAULTS = {**dict.fromkeys(range(8), 0), 8: 0x20}


@pytest.fixture
def sc614(bench):
    bench.host.pin("EN").play([(1, 350 * US)])
    return bench["sc614"]


@pytest.fixture
def write(sc614, host):
    def write(registers):
        for register, value in registers.items():
            host.i2c.write(0x70, bytes([register, value]))

    return write


@pytest.fixture
def lit(sc614, write):
    """All seven sinks at 20 mA."""
    write({0: 0x7F, **dict.fromkeys(range(1, 8), 0x32), 8: 0x00})
    return sc614


def currents(chip):
    return list(chip.currents.values())


def test_it_starts_asleep_with_its_registers_reset(sc614, host):
    assert sc614.registers == DEFAULTS
    assert [host.i2c.write_read(0x70, bytes([r]), 1)[0] for r in range(9)] == [0] * 8 + [0x20]
    assert (sc614.state["enabled"], sc614.state["awake"]) == (True, False)


def test_every_register_reads_back_without_its_reserved_bits(sc614, write, host):
    write(dict.fromkeys(range(8), 0xFF) | {8: 0xEF})
    expected = [0x7F] * 5 + [0xFF] * 3 + [0x6E]
    assert [host.i2c.write_read(0x70, bytes([r]), 1)[0] for r in range(9)] == expected
    assert list(sc614.registers.values()) == expected


@pytest.mark.parametrize(
    ("settings", "fl_low", "fl_high"),
    [
        pytest.param([0xFA, 0xFA, 0xFA, 0x46], [0, 0, 0], [100, 100, 100], id="main and flash"),
        pytest.param([0x32, 0x32, 0x32, 0x00], [20, 20, 20], [20, 20, 20], id="main and sub"),
        pytest.param([0x64, 0xFA, 0xFA, 0x44], [40, 0, 0], [40, 100, 100], id="sub and flash"),
        pytest.param([0x05, 0x19, 0x50, 0x00], [2, 10, 32], [2, 10, 32], id="main and RGB"),
    ],
)
def test_the_application_examples(sc614, write, host, settings, fl_low, fl_high):
    write(dict(enumerate([0x7F, 0x32, 0x32, 0x32, 0x32, *settings])))
    assert currents(sc614) == [20] * 4 + fl_low
    host.pin("FL").set(1)
    assert currents(sc614) == [20] * 4 + fl_high


@pytest.mark.parametrize(("register", "sink"), list(enumerate(MAIN + SUB, start=1)))
def test_every_code_gives_400_microamps_a_step(sc614, write, register, sink):
    write({0: 0x7F, 8: 0})
    top, most = (0x7F, 32) if sink in MAIN else (0xFF, 102)
    for code in range(top + 1):
        write({register: code})
        expected = dict.fromkeys(MAIN + SUB, 0) | {sink: min(code * 4 / 10, most)}
        assert sc614.currents == expected
        assert sc614.registers[register] == code


@pytest.mark.parametrize("bit", range(7))
def test_each_enable_bit_lights_one_sink(lit, write, bit):
    write({0: 1 << bit})
    assert currents(lit) == [20 * (n == bit) for n in range(7)]


def test_mdim_high_turns_off_only_the_main_sinks(lit, host):
    host.pin("MDIM").set(1)
    assert currents(lit) == [0] * 4 + [20] * 3
    host.pin("MDIM").set(0)
    assert currents(lit) == [20] * 7


@pytest.mark.parametrize("flmode", [0x00, 0x40])
@pytest.mark.parametrize(
    ("override", "on_pin"), [(0, []), (1, ["S3/FL1"]), (2, ["S2/FL2", "S3/FL1"]), (3, SUB)]
)
def test_the_override_table_hands_sinks_to_fl_and_sdim_gates_the_rest(
    lit, write, bench, override, on_pin, flmode
):
    write({8: flmode | override << 1})
    for fl in (0, 1):
        for sdim in (0, 1):
            bench.play([({"FL": fl, "SDIM": sdim}, 1e-3)])
            expected = [20 * (fl if sink in on_pin else not sdim) for sink in SUB]
            assert currents(lit) == [20] * 4 + expected


def test_fl_lights_only_enabled_sinks(lit, write, host):
    write({0: 0x20, 8: 0x46})
    host.pin("FL").set(1)
    assert currents(lit) == [0, 0, 0, 0, 0, 20, 0]


def test_sleep_turns_everything_off_and_keeps_the_registers(lit, write):
    write({8: 0x20})
    assert currents(lit) == [0] * 7
    assert lit.registers[1] == 0x32
    write({8: 0x08})
    assert currents(lit) == [20] * 7
    assert lit.state["awake"]


def test_a_software_reset_restores_every_register_and_clears_itself(lit, write):
    write({8: 0x5E})
    assert lit.registers == DEFAULTS
    assert currents(lit) == [0] * 7


def test_en_low_resets_every_register(lit, host):
    host.pin("EN").set(0)
    assert currents(lit) == [0] * 7
    assert not lit.state["enabled"]
    assert lit.registers == DEFAULTS
    host.pin("EN").set(1)
    assert lit.registers == DEFAULTS


@pytest.mark.chips(Chip("sc614", asel=1))
def test_asel_high_moves_it_to_0x71(sc614, host):
    host.i2c.write(0x71, b"\x01\x05")
    assert sc614.registers[1] == 5
    with pytest.raises(NackError):
        host.i2c.write(0x70, b"")


def test_the_combined_format_also_writes(sc614, host):
    host.i2c.transfer([(0x70, b"\x03"), (0x70, b"\x05")])
    assert sc614.registers == {**DEFAULTS, 3: 0x05}


def test_a_repeated_start_after_data_begins_a_new_write(sc614, host):
    host.i2c.transfer([(0x70, b"\x03\x11"), (0x70, b"\x05\x22")])
    assert sc614.registers == {**DEFAULTS, 3: 0x11, 5: 0x22}


def test_a_stop_or_another_address_ends_the_combined_format(sc614, bench, host):
    host.i2c.write(0x70, b"\x03")
    host.i2c.write(0x70, b"\x05\x22")
    bus = I2CLines(bench)
    bus.start()
    for message in [(0x70 << 1, 0x03), (0x50 << 1,), (0x70 << 1, 0x06, 0x33)]:
        bus.send(*message)
        bus.restart()
    assert sc614.registers == {**DEFAULTS, 5: 0x22, 6: 0x33}
