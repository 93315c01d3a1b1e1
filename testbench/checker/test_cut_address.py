"""A START or STOP inside an address byte. The I²C specification has every target drop the byte."""

import pytest

from testbench.checker.signals import NS, Bus, only, rules, wake
from testbench.guests.usb.rigs import ftdi_host

WRITE = [0x6E, 0, 0x15]
SLOW = {"low": 5000, "high": 5000, "setup": 2500}
BUS = Bus(**SLOW, start_setup=5000, start_hold=5000, stop_setup=5000, free=5000)
START, STALL = [({"SDA": 0}, 5000)], [({}, 1_000_000)]

pytestmark = pytest.mark.chips("sc627a")


def clocks(bits):
    return [
        step
        for bit in bits
        for step in (({"SCL": 0}, 2500), ({"SDA": int(bit)}, 2500), ({"SCL": 1}, 5000))
    ]


STOP = [*clocks("0"), ({"SDA": 1}, 5000)]


def play(bench, steps):
    wake(bench)
    bench.play([(levels, ns * NS) for levels, ns in steps])


@pytest.mark.parametrize("count", range(1, 8))
def test_a_stop_inside_an_address_draws_a_warning(bench, count):
    play(bench, START + clocks("0110111"[:count]) + STOP)
    found = only(bench, "cut-address")
    assert (found.severity, found.chip) == ("warning", None)
    assert f"A STOP came inside an address byte, after {count + 1} clocks" in found.message
    assert "test_cut_address.py" in found.source


@pytest.mark.parametrize("bits", ["", "0", "11", "011", "0110111"])
def test_a_start_inside_an_address_draws_a_warning(bench, bits):
    play(bench, BUS.steps([bits], WRITE))
    assert only(bench, "cut-address").message.startswith("A START came inside")
    assert bench["sc627a"].registers[0] == 0x15


@pytest.mark.parametrize("address", [0x20, 0x37, 0x40, 0x70])
def test_data_that_moves_long_before_the_clock_falls_draws_a_warning(bench, address):
    play(bench, Bus(**SLOW, early=700, start_hold=5000).steps([address << 1, 0, 0x15]))
    assert "cut-address" in rules(bench)


def test_a_glitch_that_is_a_start_and_a_stop_draws_a_warning(bench):
    glitch = [({"SDA": 0}, 1000), ({"SDA": 1}, 1000)]
    play(bench, START + clocks("011") + glitch + clocks("011101") + STOP)
    only(bench, "cut-address")


RECOVERIES = {
    "nine clocks and a STOP": clocks("1" * 9) + STOP,
    "the same after half an address": START + clocks("010" + "1" * 9) + STOP,
    "a START, nine clocks, a START and a STOP": START + clocks("1" * 9) + START + STOP,
    "a START, a few clocks and a STOP": START + clocks("1" * 6) + STOP,
    "a START and a STOP": START + STOP,
    "nine STARTs": (START + clocks("1")) * 9,
    "a reset that lets go of the lines": START + clocks("0101") + STALL,
    "clocks until SDA is high": START + clocks("010") + STALL + clocks("1"),
    "the same and a STOP": START + clocks("010") + STALL + clocks("1") + STOP,
}


@pytest.mark.parametrize("form", RECOVERIES)
def test_bus_recovery_draws_no_warning(bench, form):
    play(bench, RECOVERIES[form] + BUS.steps(WRITE))
    assert (rules(bench), bench["sc627a"].registers[0]) == ([], 0x15)


@pytest.mark.parametrize("count", range(7))
def test_our_hosts_recovery_draws_no_warning(bench, count):
    play(bench, [*START, *clocks("0110111"[:count]), ({"SCL": 0}, 5000)])
    bench.host.i2c.write(0x37, bytes([0, 0x15]))
    assert (rules(bench), bench["sc627a"].registers[0]) == ([], 0x15)


@pytest.mark.parametrize("bits", ["", "0", "010", "0110"])
def test_the_adapters_recovery_draws_no_warning(bench, bits):
    with ftdi_host(bench) as host:
        host.pin("EN").play([(1, 1e-3)])
        host.i2c._port.exchange(lambda stream: host.i2c._hold(stream, sda=0))
        host.i2c._clock([*map(int, bits)], stop=False)
        host.i2c.write(0x37, bytes([0, 0x15]))
    assert (rules(bench), bench["sc627a"].registers[0]) == ([], 0x15)
