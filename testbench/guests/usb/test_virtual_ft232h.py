"""The virtual adapter under unmodified pyftdi."""

import errno

import pytest
import usb.core
from pyftdi.ftdi import Ftdi, FtdiError
from pyftdi.gpio import GpioAsyncController, GpioSyncController
from pyftdi.i2c import I2cController, I2cNackError
from pyftdi.usbtools import UsbTools

from ledtwin import Chip
from ledtwin.checker import ViolationError
from ledtwin.guests.usb import VirtualFT232H
from testbench.guests.usb.rigs import URL, edges, periods, widths

pytestmark = pytest.mark.chips("sc627a", strict=False)


@pytest.fixture
def ftdi(bench):
    """The MPSSE with a clock of 1 MHz, and FLEN on D4."""
    with VirtualFT232H(bench, {"FLEN": "D4", "EN": "C3"}):
        port = Ftdi()
        port.open_mpsse_from_url(URL, frequency=1e6)
        yield port


def ask(ftdi, commands, count):
    ftdi.write_data(bytes.fromhex(commands + "87"))
    return bytes(ftdi.read_data_bytes(count, 4)).hex(" ")


def test_it_enumerates_as_an_ft232h_and_only_while_plugged_in(bench):
    backends = UsbTools.BACKENDS
    with VirtualFT232H(bench) as adapter:
        (device,) = usb.core.find(find_all=True)
        assert (device.idVendor, device.idProduct, device.bcdDevice) == (0x0403, 0x6014, 0x0900)
        endpoints = [(end.bEndpointAddress, end.wMaxPacketSize) for end in device[0][0, 0]]
        assert endpoints == [(0x81, 512), (0x02, 512)]
        assert [found.sn for found, _ in Ftdi.list_devices()] == ["LEDTWIN"]
        Ftdi.create_from_url(URL)  # and never closed
        adapter.unplug()
        assert usb.core.find() is None
    assert (backends, {}, None) == (
        UsbTools.BACKENDS,
        UsbTools.Devices,
        bench._core.engine.timekeeper,
    )


def test_a_second_adapter_is_refused_and_the_first_works_on(bench, ftdi):
    with pytest.raises(RuntimeError, match="already plugged in"), VirtualFT232H(bench):
        pass
    assert ask(ftdi, "aa", 2) == "fa aa"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wires": {"EN": "D8"}}, "'D0' to 'D7' and 'C0' to 'C7', not 'D8'"),
        ({"wires": {"SDA": "D4"}}, "SDA is always wired"),
        ({"wires": {"EN": "D4", "sc627a.EN": "D5"}}, "wired to two"),
        ({"latency": 125}, "USB latency"),
        ({"latency": float("nan")}, "USB latency"),
    ],
)
def test_bad_arguments_are_named(bench, options, message):
    with pytest.raises(ValueError, match=message):
        VirtualFT232H(bench, **options)


def test_an_unknown_opcode_is_echoed_after_fa_and_the_stream_goes_on(ftdi):
    assert ask(ftdi, "ab 82 0f ff 83", 3) == "fa ab 0f"


@pytest.mark.parametrize(
    ("commands", "answer"),
    [
        ("31 01 00 a5 3c", "a5 3c"),  # bytes, high bit first
        ("39 00 00 c1", "c1"),  # low bit first
        ("33 02 a0", "05"),  # three bits enter at the bottom
        ("3b 02 03", "60"),  # or, low bit first, at the top
    ],
)
def test_loopback_returns_what_was_shifted_out(ftdi, commands, answer):
    assert ask(ftdi, "84" + commands, len(answer.split())) == answer


@pytest.mark.parametrize(
    ("setup", "high", "period"),
    [
        ("8b 86 05 00", 500, 1000),  # 12 MHz / 2 / 6
        ("8a 86 4a 00", 1250, 2500),  # 60 MHz / 2 / 75
        ("8a 86 3b 00 8c", 1000, 3000),  # three phases
    ],
)
def test_the_clock_follows_the_divisor(bench, ftdi, setup, high, period):
    ask(ftdi, setup + "80 00 01 11 00 00 ff 81", 1)
    assert (widths(bench, "SCL", 1), periods(bench, "SCL")) == ([high] * 8, [period] * 7)


def test_setting_pins_takes_half_a_microsecond_and_idle_clocks_add_to_it(bench, ftdi):
    ask(ftdi, "80 10 10 80 00 10 8e 02 80 10 10 8f 01 00 80 00 10 81", 1)
    assert widths(bench, "FLEN") == [500, 500 + 3000, 500 + 16_000]
    assert edges(bench, "SCL") == []


def test_queued_commands_play_while_the_program_sleeps(bench, ftdi):
    ftdi.write_data(bytes.fromhex("82 08 08 8f e1 04 82 00 08"))  # 10 ms
    assert bench.level("EN") == 1
    bench.host.sleep(0.02)
    assert widths(bench, "EN") == [10_000_500]


def test_a_stream_faster_than_usb_has_gaps_once_the_fifo_is_empty(bench, ftdi):
    ftdi.write_data_set_chunksize(4096)
    ask(ftdi, "80 10 10 80 00 10" * 300 + "81", 1)
    found = widths(bench, "FLEN")
    assert set(found[:340]) == {500}  # 1 KB
    assert max(found[340:]) > 10_000


def test_without_send_immediate_an_answer_waits_for_the_latency_timer(bench, ftdi):
    ftdi.set_latency_timer(40)
    ask(ftdi, "81", 1)
    start = bench.host.now()
    ftdi.write_data(b"\x81")
    assert len(ftdi.read_data(1)) == 1
    assert bench.host.now() - start == pytest.approx(0.04, abs=1e-3)


def test_each_packet_starts_with_two_status_bytes(ftdi):
    ftdi.write_data(b"\x82\x55\xff" + b"\x83" * 600 + b"\x87")
    packets = [bytes(ftdi.usb_dev.read(0x81, 512)) for _ in range(3)]
    assert [packet[2:] for packet in packets] == [b"\x55" * 510, b"\x55" * 90, b""]


def test_a_wait_that_cannot_end_times_out_and_a_reset_cures_it(ftdi):
    with pytest.raises(FtdiError, match="timed out"):
        ftdi.write_data(b"\x89" + b"\x85" * 3000)  # D5 is an open input, so never low
    ftdi.set_bitmode(0, Ftdi.BitMode.MPSSE)
    assert ask(ftdi, "88 aa", 2) == "fa aa"


def test_an_unknown_request_stalls(ftdi):
    with pytest.raises(usb.core.USBError) as caught:
        ftdi.usb_dev.ctrl_transfer(0x40, 0x77, 0, 1)
    assert caught.value.errno == errno.EPIPE


@pytest.mark.parametrize("latency", [125e-6, 4e-3])
def test_a_transfer_takes_the_latency_each_way(bench, latency):
    with VirtualFT232H(bench, {"FLEN": "D4"}, latency):
        gpio = GpioAsyncController()
        gpio.configure(URL, direction=0x10, frequency=1e6)
        gpio.write(0x10)
        assert gpio.read() & 0x10
        gpio.write(0)
    assert widths(bench, "FLEN") == [round(4e9 * latency)]


@pytest.mark.parametrize("rate", [5000, 100_000, 640_000])
def test_bit_bang_runs_at_the_rate_that_pyftdi_reports(bench, rate):
    with VirtualFT232H(bench, {"FLEN": "D4"}):
        gpio = GpioAsyncController()
        gpio.configure(URL, direction=0x10, frequency=rate)
        gpio.write(b"\x10\x00\x00\x10\x00")
        bench.host.sleep(0.01)
        assert gpio.read(3, peek=False) == b"\xef" * 3
    byte = 1e9 / gpio.frequency
    assert widths(bench, "FLEN") == pytest.approx([byte, 2 * byte, byte], rel=2e-3)


def test_synchronous_bit_bang_reads_the_pins_before_each_write(bench):
    with VirtualFT232H(bench, {"FLEN": "D4"}):
        gpio = GpioSyncController()
        gpio.configure(URL, direction=0x10, frequency=100e3)
        assert [pins >> 4 & 1 for pins in gpio.exchange(b"\x10\x00\x10\x10")] == [0, 1, 0, 1]


@pytest.mark.chips("sc627a", strict=True)
@pytest.mark.parametrize("frequency", [100e3, 400e3])
def test_pyftdis_own_controller_meets_the_i2c_table(bench, frequency):
    bench.host.pin("EN").set(1)
    with VirtualFT232H(bench):
        i2c = I2cController()
        i2c.configure(URL, frequency=frequency)
        chip = i2c.get_port(0x37)
        chip.write_to(0x00, b"\x15")
        assert chip.read_from(0x00, 1) == b"\x15"
        with bench.expect("unacknowledged"), pytest.raises(I2cNackError):
            i2c.get_port(0x36).write(b"\0")
    assert bench["sc627a"].registers[0x00] == 0x15
    assert min(periods(bench, "SCL")) == pytest.approx(1e9 / frequency, abs=1)
    assert bench.violations == []


@pytest.mark.chips("sc627a", "sc614", Chip("sc614", name="right", asel=1))
def test_a_scan_finds_exactly_the_three_addresses(bench):
    for name in bench.chips:
        bench.host.pin(f"{name}.EN").set(1)
    with VirtualFT232H(bench):
        i2c = I2cController()
        i2c.configure(URL)
        assert [at for at in range(0x78) if i2c.poll(at, write=True)] == [0x37, 0x70, 0x71]


def test_opening_it_again_resets_no_chip(bench):
    with VirtualFT232H(bench, {"EN": "C0"}):
        first, second = I2cController(), I2cController()
        first.configure(URL, direction=0x100, initial=0x100)
        bench.host.sleep(2e-3)
        first.get_port(0x37).write_to(0x00, b"\x15")
        second.configure(URL)
        assert second.get_port(0x37).read_from(0x00, 1) == b"\x15"


@pytest.mark.chips("cat3614", strict=True)
@pytest.mark.parametrize("pin", [0, 4])
def test_ezdim_with_one_usb_write_an_edge_is_reported(bench, pin):
    def script():
        gpio = GpioAsyncController()
        gpio.configure(URL, direction=1 << pin, frequency=1e6)
        for level in (1, 0, 1, 0, 1):
            gpio.write(level << pin)

    with VirtualFT232H(bench, {"EN/DIM": f"D{pin}"}), pytest.raises(ViolationError):
        script()
    found = bench.violations[0]
    assert (found.measured, found.limit) == pytest.approx((250e-6, 200e-6))
