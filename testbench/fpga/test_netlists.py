"""Each board top's netlist, driven at its pins and read through its UART by the real host code.

A reading is taken 20 µs after it is asked for, and the board then runs on for 0.5 ms.
"""

import math

import pytest

from ledchips import CAT3614, SC614, SC627A, SC656, SC657, NackError
from ledtwin import Chip
from ledtwin.fpga.stand_in import StandIn
from ledtwin.parts import PARTS
from testbench.drivers.readings import each, lit
from testbench.fpga.netlist import PINOUTS

pytestmark = [pytest.mark.slow, pytest.mark.parametrize("board", PINOUTS)]


@pytest.fixture
def wire_up(power_on, board):
    opened = []

    def wire(part, **options):
        netlist = power_on(part, board)
        opened.append(StandIn(netlist.port, Chip(part, **options), host=netlist.host, timeout=60))
        return netlist, netlist.host, opened[-1][part]

    yield wire
    for stand_in in opened:
        stand_in.close()


def sleep_until(host, moment):
    host.sleep(moment - host.now())


def active(chip):
    return {name for name, on in chip.state.items() if on}


@pytest.mark.parametrize("part", PARTS)
def test_it_powers_on_dark_and_says_what_it_is(power_on, board, part):
    with StandIn(power_on(part, board).port, timeout=60) as stand_in:
        assert (list(stand_in.chips), stand_in.corner) == ([part], "typ")
        assert (lit(stand_in[part]), active(stand_in[part])) == ({}, set())


def test_the_sc627a_takes_its_driver(wire_up):
    _, host, chip = wire_up("sc627a")
    assert chip.registers == {0: 0, 1: 0, 2: 0x10, 3: 0}
    with SC627A(host) as light:
        light.set_backlight(12)
        light.set_ldo("LDO1", 2.8)
        light.set_ldo("LDO2", 1.8)
        light.set_flash(500)
        light.start_flash()
        assert lit(chip) == {**each("BL1 BL2 BL3 BL4", 12), "FL": 500}
        assert chip.voltages == {"LDO1": 2.8, "LDO2": 1.8}
        assert [chip.registers[n] & 0x1F for n in (0, 1, 3)] == [23, 0x0F, 0x16]
        assert chip.registers == {n: light.read_register(n) for n in range(4)}
        with pytest.raises(NackError):
            host.i2c.write(0x36, b"\0")
    assert (lit(chip), active(chip)) == ({}, set())


def test_an_sc627a_fade_step_lasts_its_32_ms(wire_up):
    _, host, chip = wire_up("sc627a")
    SC627A(host).enable()
    host.i2c.write(0x37, bytes([1, 0x01]))
    host.i2c.write(0x37, bytes([0, 0x20 | 5]))
    began = host.now()
    sleep_until(host, began + 31.9e-3)
    assert lit(chip) == {"BL1": 0.5}
    assert lit(chip) == {"BL1": 1}  # half a millisecond later


def test_the_sc614_takes_its_driver(wire_up):
    _, host, chip = wire_up("sc614")
    assert chip.registers == {**dict.fromkeys(range(8), 0), 8: 0x20}
    with SC614(host) as light:
        light.set_backlight(20)
        light.set_sub_backlight(102)
        main, sub = each("M1 M2 M3 M4", 20), each("S1/FL3 S2/FL2 S3/FL1", 102)
        assert lit(chip) == main | sub
        assert [chip.registers[n] for n in (0, 1, 7)] == [0x7F, 50, 255]
        host.pin("MDIM").set(1)
        assert lit(chip) == sub
        host.pin("SDIM").set(1)
        assert lit(chip) == {}
        host.i2c.write(0x70, bytes([8, 0x42]))
        host.pin("FL").set(1)
        assert lit(chip) == {"S3/FL1": 102}


def test_a_strap_follows_the_chip_that_was_asked_for(wire_up):
    _, host, _ = wire_up("sc614", asel=1)
    SC614(host, address=0x71).enable()
    assert host.i2c.write_read(0x71, b"\0", 1) == b"\0"
    with pytest.raises(NackError):
        host.i2c.write(0x70, b"\0")


@pytest.mark.parametrize(("part", "address"), [("sc614", 0x70), ("sc627a", 0x37)])
def test_sda_is_open_drain_and_valid_within_900_ns(wire_up, part, address):
    netlist, host, _ = wire_up(part)
    host.pin("EN").set(1)
    host.sleep(1.1e-3)
    host.i2c.write(address, bytes([0, 0x15]))
    scl, sda = host.pin("SCL"), host.pin("SDA")

    def clock(bit):
        """The level of SDA 0.9 µs after SCL falls. The host holds its data for 0 ns."""
        scl.set(0)
        sda.play([(bit, 0.9e-6)])
        level = netlist._engine.lines >> 1 & 1
        scl.play([(0, 0.4e-6), (1, 1.21e-6)])
        return level

    sda.play([(0, 0.6e-6)])
    asked = [int(bit) for bit in f"{address:07b}1"]
    assert [clock(bit) for bit in asked] == asked
    assert [clock(1) for _ in range(10)] == [0, 0, 0, 0, 1, 0, 1, 0, 1, 1]


def test_the_sc657_takes_its_driver_and_fades_at_8_ms_a_step(wire_up):
    _, host, chip = wire_up("sc657")
    light = SC657(host)
    light.enable()
    light.set_grouping(sub=["BL5"])
    light.set_backlight(12)
    light.set_sub_backlight(25)
    assert lit(chip) == {**each("BL1 BL2 BL3 BL4", 12), "BL5": 25}
    assert chip.registers == {0: 0x1F, 1: 20, 2: 31, 3: 0, 4: 0, 5: 5}
    light.fade_backlight(14, 8e-3)
    # The chip took the write a few hundred microseconds before the driver's hold ended.
    sleep_until(host, host.now() + 7.5e-3)
    assert chip.currents["BL1"] == 12
    assert chip.currents["BL1"] == 13


def test_the_cat3614_takes_its_driver(wire_up):
    _, host, chip = wire_up("cat3614")
    with CAT3614(host) as light:
        for ma in (31, 7, 20, 0, 1):
            light.set_backlight(ma)
            assert lit(chip) == each("LED1 LED2 LED3 LED4", ma)


def test_the_shortest_legal_pulses_count_and_spikes_do_not(wire_up):
    _, host, chip = wire_up("cat3614")
    pin = host.pin("EN/DIM")
    pin.play([(1, 20e-6), *[(0, 200e-9), (1, 210e-9)] * 12, (1, 50e-6)])
    assert chip.currents["LED1"] == 20
    pin.play([(0, 50e-9), (1, 1.01e-6)] * 20)
    assert chip.currents["LED1"] == 20


@pytest.mark.parametrize(
    ("part", "pin", "seconds"),
    [("cat3614", "EN/DIM", 1.5e-3), ("sc657", "SPIF", 10e-3), ("sc656", "ENM", 10e-3)],
)
def test_a_shutdown_takes_its_real_time(wire_up, part, pin, seconds):
    _, host, chip = wire_up(part)
    host.pin(pin).play([(1, 2e-3), (0, seconds - 50e-6)])
    assert chip.state["enabled"]
    host.pin(pin).play([(1, 2e-3), (0, seconds - 10e-6)])  # and 20 µs to ask
    assert not chip.state["enabled"]


def test_the_sc656_takes_its_driver_and_glides(wire_up):
    _, host, chip = wire_up("sc656", r_isetm=5000, r_isets=10_000, bank=2)
    light = SC656(host, r_isetm=5000, r_isets=10_000)
    light.enable()
    light.set_backlight(15)
    light.set_sub_backlight(4)
    host.sleep(0.125)
    part = 1 - 1 / math.e  # after one time constant
    wanted = each("BL1 BL2", 4 * part) | each("BL3 BL4 BL5 BL6 BL7", 15 * part)
    assert lit(chip) == pytest.approx(wanted, rel=0.03)


def test_leds_follow_their_sinks(wire_up, board):
    netlist, host, _ = wire_up("sc627a")
    light = SC627A(host)
    light.enable()
    light.set_backlight(8)
    host.i2c.write(0x37, bytes([1, 0b1011]))
    light.set_spotlight(50)
    shine = [0.25, 0.25, 0, 0.25, 1]  # 32 mA is full brightness
    wanted = {"icestick": shine, "icebreaker": [0.75, 0, *shine, 0, 0]}[board]
    assert list(netlist.brightness(4e-3).values()) == pytest.approx(wanted, abs=0.01)


def test_the_button_overheats_the_chip(wire_up):
    netlist, host, chip = wire_up("cat3614")
    light = CAT3614(host)
    light.enable()
    light.set_backlight(10)
    netlist.press(True)
    host.sleep(0.025)
    assert (lit(chip), active(chip)) == ({}, {"enabled", "overtemperature"})
    netlist.press(False)
    host.sleep(0.025)
    assert chip.currents["LED1"] == 10


def test_faults_come_and_go_on_command(wire_up):
    _, host, chip = wire_up("sc614")
    light = SC614(host)
    light.enable()
    light.set_backlight(20)
    light.set_sub_backlight(20)
    for celsius, hot in [(161, True), (155, True), (149, False), (155, False)]:
        chip.junction_temperature = celsius
        assert (chip.state["overtemperature"], not lit(chip)) == (hot, hot)
    chip.short_output()
    assert (lit(chip), active(chip)) == ({}, {"enabled", "awake", "current_limit"})
    chip.short_output(False)
    chip.open_led("M2")
    chip.open_led("S3/FL1")
    assert lit(chip) == each("M1 M3 M4 S1/FL3 S2/FL2", 20)
    chip.vin = 2.0
    assert active(chip) == {"undervoltage"}
    chip.vin = 3.7
    assert chip.registers[8] == 0x20
