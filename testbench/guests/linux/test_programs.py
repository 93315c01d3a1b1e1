"""Programs that other people wrote, and our examples, unmodified."""

import re
import sys
from pathlib import Path

import pytest

from ledtwin import Chip
from testbench.support import ROOT, need

EXAMPLES = ROOT / "examples" / "programs"
I2CSCAN = Path(sys.executable).with_name("i2cscan.py")
three_chips = pytest.mark.chips("sc627a", "sc614", Chip("sc614", name="right", asel=1))


def errors(bench):
    return [violation for violation in bench.violations if violation.severity == "error"]


def marked(table):
    """The addresses that i2cscan.py marks."""
    cells = [cell for row in table.splitlines()[1:] for cell in row.split()[1:]]
    return [address for address, cell in enumerate(cells) if cell != "."]


@three_chips
def test_i2cdetect_finds_exactly_the_three_chips(run, bench):
    table = run(need("i2cdetect"), "-y", "1")
    assert re.findall(r" (\w\w)(?= )", table.partition("\n")[2]) == ["37", "70", "71"]
    assert bench.violations == []


def test_i2cdetect_lists_the_bus(run):
    assert run(need("i2cdetect"), "-l").split() == ["i2c-1", "i2c", "ledtwin", "I2C", "adapter"]


def test_processes_of_one_run_share_the_chip(run, bench):
    i2cset, i2cget = need("i2cset"), need("i2cget")
    script = f"{i2cset} -y 1 0x37 0 0x17 && {i2cset} -y 1 0x37 1 1 && {i2cget} -y 1 0x37 0"
    assert run("sh", "-c", script) == "0x17\n"
    assert bench["sc627a"].currents["BL1"] == 12


def test_i2cget_fails_where_there_is_no_chip(run):
    run(need("i2cget"), "-y", "1", "0x38", "0", status=2)
    assert "Read failed" in run.err


def test_i2cdump_shows_the_reset_values(run):
    rows = run(need("i2cdump"), "-y", "1", "0x37", "b").splitlines()
    assert len(rows) == 17
    assert rows[1].startswith("00: 00 00 10 00 ")


@pytest.mark.chips("sc614")
def test_i2ctransfer_sends_the_sc614s_combined_write(run, bench):
    i2ctransfer = need("i2ctransfer")
    transfers = ["w1@0x70 1 w1 0x19", "w1@0x70 1 r1", "w1@0x70 8 r1"]
    script = " && ".join(f"{i2ctransfer} -y 1 {each}" for each in transfers)
    assert run("sh", "-c", script).split() == ["0x19", "0x20"]
    assert bench["sc614"].registers[1] == 0x19


@three_chips
def test_pyftdis_scan_finds_exactly_the_three_chips(run, bench):
    table = run(sys.executable, I2CSCAN, "--no-smb", "ftdi://ftdi:232h/1")
    assert marked(table) == [0x37, 0x70, 0x71]
    assert errors(bench) == []


@pytest.mark.slow
@three_chips
def test_pyftdis_smbus_scan_trips_over_its_own_empty_read(run, bench):
    # It reads no byte from 0x37, which is left sending a 0. The write bit of the next probe then
    # acknowledges that byte, and the first 0 of the byte after looks like an answer from 0x38.
    table = run(sys.executable, I2CSCAN, "ftdi://ftdi:232h/1")
    assert marked(table) == [0x37, 0x38, 0x70, 0x71]
    assert [t.data for t in bench.transfers if t.address == 0x37] == [bytes(2)]
    assert errors(bench) == []


@pytest.mark.slow
@three_chips
def test_blinkas_scan_loses_the_probe_after_each_empty_read(run):
    program = "import board, busio; print(*busio.I2C(board.SCL, board.SDA).scan())"
    assert list(map(int, run.python(program).split())) == [0x37, 0x70]


def test_an_smbus2_script_fades_the_backlight(run, bench):
    out = run(sys.executable, EXAMPLES / "smbus2_backlight.py")
    assert out == "register 0 is 0x37 after 1.00 s\n"
    (before, _), (last, ma) = bench["sc627a"].history("BL1")[-2:]
    assert (last - before, ma) == (pytest.approx(32e-3, abs=1e-5), 12)
    assert bench.violations == []


def test_a_blinka_script_enables_the_chip_and_lights_it(run, bench):
    out = run(sys.executable, EXAMPLES / "blinka_backlight.py", wires={"EN": "D4"})
    assert out == "found 0x37\nregister 0 is 0x17\n"
    assert bench["sc627a"].currents["BL4"] == 12
    assert errors(bench) == []


def test_a_c_program_sleeps_through_the_flash_timer(run, bench):
    out = run.c(EXAMPLES / "flash_timeout.c", ties={"FLEN": "1"})
    assert out == "register 2 is 0x14 after 60.00 s\n"
    (lit, ma), (dark, _) = bench["sc627a"].history("FL")
    assert (ma, dark - lit) == (100, pytest.approx(1, abs=1e-5))


def test_usb_latency_sets_the_pace_of_pyftdi(run):
    program = """
        import time
        from pyftdi.gpio import GpioMpsseController
        gpio = GpioMpsseController()
        gpio.configure("ftdi://ftdi:232h/1", direction=0x10, frequency=1e6)
        began = time.monotonic()
        gpio.write(0x10)
        print(time.monotonic() - began)
    """
    assert float(run.python(program, latency=4e-3)) == pytest.approx(8e-3, abs=1e-4)


@pytest.mark.parametrize(
    ("pulls", "out", "rules"), [({"EN": 0}, "gone", {"disabled"}), (None, "10", {"floating"})]
)
def test_a_pin_that_the_adapter_lets_go_follows_its_pull(run, bench, pulls, out, rules):
    program = """
        import time
        from pyftdi.i2c import I2cController, I2cNackError
        bus = I2cController()
        bus.configure("ftdi://ftdi:232h/1")
        bus.get_gpio().set_direction(0x10, 0x10)
        bus.get_gpio().write(0x10)
        bus.get_gpio().set_direction(0x10, 0)
        bus.get_port(0x50).poll()
        time.sleep(1)
        try:
            print(bus.get_port(0x37).read_from(2, 1).hex())
        except I2cNackError:
            print("gone")
    """
    assert run.python(program, wires={"EN": "D4"}, pulls=pulls).strip() == out
    assert {found.rule for found in bench.violations} == rules


def test_an_ft2232h_has_two_ports_and_the_serial_number_given(run):
    program = """
        from pyftdi.i2c import I2cController
        for port in (1, 2):
            bus = I2cController()
            bus.configure(f"ftdi://ftdi:2232h:FT4X1/{port}")
            print(bus.ftdi.ic_name, bus.poll(0x37, write=True))
    """
    out = run.python(program, adapter="ft2232h", serial="FT4X1")
    assert out.splitlines() == ["ft2232h True", "ft2232h False"]


def test_usb_errors_reach_the_program(run):
    program = """
        import usb.core
        device = usb.core.find(idVendor=0x0403, idProduct=0x6014)
        print(device.serial_number)
        try:
            device.ctrl_transfer(0x40, 0x7F)
        except usb.core.USBError as error:
            print(error.errno)
    """
    assert run.python(program).split() == ["LEDTWIN", "32"]


@pytest.mark.chips(Chip("sc656", r_isetm=5000))
@pytest.mark.parametrize(
    "wait",
    [
        "time.sleep(0.6)",
        pytest.param("while time.monotonic() < began + 0.6: pass", marks=pytest.mark.slow),
        pytest.param("for _ in range(600): time.sleep(0.001)", marks=pytest.mark.slow),
    ],
)
def test_ftdi_hosts_pwm_keeps_running_while_the_program_waits(run, bench, wait):
    program = f"""
        import time
        from ledchips import SC656, FtdiHost
        with FtdiHost(pins={{"ENM": "D4"}}) as host, SC656(host, r_isetm=5000) as light:
            light.set_backlight(10)
            began = time.monotonic()
            {wait}
            print(time.monotonic() - began)
    """
    assert float(run.python(program, wires={"ENM": "D4"})) == pytest.approx(0.6, abs=1e-3)
    sink = next(iter(bench["sc656"].currents))
    assert max(ma for _, ma in bench["sc656"].history(sink)) == pytest.approx(10, rel=0.02)
    assert bench.violations == []
