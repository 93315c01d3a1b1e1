"""This process's own code on the machine: its devices, its time, and what is put back after."""

import asyncio
import ctypes
import datetime
import gc
import os
import select
import subprocess
import sys
import threading
import time
from pathlib import Path
from time import monotonic, sleep

import pytest
from smbus2 import SMBus

from ledchips import SC627A, FtdiHost
from ledtwin import LedtwinError, ViolationError, VirtualFT232H, VirtualLinux
from ledtwin.guests.linux import whose
from testbench.benchmarks.leaks import descriptors
from testbench.support import need, next_line


def light(bus):
    bus.write_byte_data(0x37, 0, 23)
    bus.write_byte_data(0x37, 1, 1)


def test_an_smbus2_driver_has_its_current_asserted(bench):
    with VirtualLinux(bench), SMBus(1) as bus:
        light(bus)
        assert bench["sc627a"].currents["BL1"] == 12
        assert bus.read_byte_data(0x37, 2) == 0x10


def test_the_bus_may_have_any_number(bench):
    with VirtualLinux(bench, bus=10):
        assert [Path(f"/dev/i2c-{n}").is_char_device() for n in (10, 100)] == [True, False]
        with SMBus(10) as bus:
            light(bus)
    assert bench["sc627a"].currents["BL1"] == 12


def test_an_enable_that_the_test_has_driven_is_left_alone(bench):
    bench.host.pin("EN").set(0)
    with VirtualLinux(bench):
        assert bench.level("EN") == 0


@pytest.mark.parametrize(
    "wait",
    [
        time.sleep,
        sleep,
        lambda seconds: threading.Event().wait(seconds),
        lambda seconds: select.select([], [], [], seconds),
        lambda seconds: asyncio.run(asyncio.sleep(seconds)),
    ],
    ids=["time.sleep", "sleep", "Event.wait", "select", "asyncio"],
)
def test_sleeps_and_clocks_are_simulated_however_they_were_imported(bench, wait):
    clocks = bench.host.now, monotonic, time.time, lambda: datetime.datetime.now().timestamp()
    with VirtualLinux(bench):
        before = [clock() for clock in clocks]
        wait(5000)
        took = [clock() - then for clock, then in zip(clocks, before, strict=True)]
    assert took == pytest.approx([5000] * 4, abs=2e-3)
    assert bench.violations == []


def test_a_busy_wait_moves_the_bench(bench):
    with VirtualLinux(bench, wires={"FLEN": "GPIO4"}, pulls={"EN": 0}):
        bench.host.pin("EN").set(1)
        end = monotonic() + 1e-3
        while monotonic() < end:
            pass
        bench.host.i2c.write(0x37, bytes([1, 1]))
    assert bench.violations == []


def test_runs_repeat_exactly(make_bench):
    def history():
        bench = make_bench("sc627a")
        with VirtualLinux(bench), SMBus(1) as bus:
            for level in range(5):
                bus.write_byte_data(0x37, 1, level % 2)
                sleep(0.01)
                monotonic()
            end = monotonic() + 0.0012  # a long poll, which the next block must not remember
            while monotonic() < end:
                pass
        return bench["sc627a"].history("BL1")

    assert history() == history() != []


def test_threads_keep_their_order_whoever_moves_time(bench):
    def blink():
        with SMBus(1) as bus:
            for on in (1, 0, 1, 0):
                sleep(100)
                bus.write_byte_data(0x37, 1, on)

    with VirtualLinux(bench):
        thread = threading.Thread(target=blink)
        thread.start()
        sleep(150)
        assert bench["sc627a"].currents["BL1"] == 0.5
        bench["sc627a"].assert_steady("BL1", over=0.1)
        bench.host.sleep(100)
        assert bench["sc627a"].currents["BL1"] == 0
        thread.join()
    assert [round(when) for when, _ in bench["sc627a"].history("BL1")] == [100, 200, 300, 400]


def test_a_child_process_shares_the_machine(bench):
    with VirtualLinux(bench):
        subprocess.run(["sh", "-c", f"sleep 1000; {need('i2cset')} -y 1 0x37 1 1"], check=True)
        assert bench["sc627a"].history("BL1") == [(pytest.approx(1000, abs=0.1), 0.5)]


def test_a_library_loaded_by_ctypes_has_the_devices_and_the_time(bench, tmp_path):
    (tmp_path / "a.c").write_text("""
        #include <fcntl.h>
        #include <sys/ioctl.h>
        #include <unistd.h>
        int light(void) {
            int fd = open("/dev/i2c-1", O_RDWR);
            sleep(1000);
            return ioctl(fd, 0x703, 0x37) || write(fd, "\\1\\1", 2) != 2 || close(fd);
        }
    """)
    subprocess.run([need("cc"), "-shared", "-fPIC", "-o", "a.so", "a.c"], cwd=tmp_path, check=True)
    with VirtualLinux(bench):
        assert ctypes.CDLL(str(tmp_path / "a.so")).light() == 0
    assert bench["sc627a"].history("BL1") == [(pytest.approx(1000, abs=0.1), 0.5)]


@pytest.mark.parametrize("own_adapter", [False, True])
def test_pyftdi_finds_an_adapter_and_needs_no_clock(bench, own_adapter):
    def use():
        with FtdiHost(pins={"EN": "C0"}) as host, SC627A(host, flen=None) as light:
            light.fade_backlight(12, wait=True)
            assert bench["sc627a"].currents["BL1"] == 12

    if own_adapter:
        with VirtualLinux(bench), VirtualFT232H(bench, {"EN": "C0"}):
            use()
    else:
        with VirtualLinux(bench, {"EN": "C0"}):
            use()
    assert bench.violations == []


def test_a_strict_bench_raises_at_the_call_and_names_its_line(make_bench):
    bench = make_bench("sc627a")
    bench.host.pin("EN").set(0)
    with VirtualLinux(bench), SMBus(1) as bus:
        bench.host.pin("EN").set(1)
        with pytest.raises(ViolationError, match="tEN") as raised:  # noqa: PT012
            line = next_line()
            bus.write_byte_data(0x37, 1, 1)
        sleep(1e-3)
        light(bus)
    assert raised.value.violations[0].source.endswith(line)


def test_another_threads_error_is_raised_in_the_test(make_bench):
    bench = make_bench("sc627a")
    bench.host.i2c.frequency = 500e3
    with pytest.raises(ViolationError, match="fSCL"), VirtualLinux(bench), SMBus(1) as bus:  # noqa: PT012
        thread = threading.Thread(target=bus.write_quick, args=[0x37])
        thread.start()
        thread.join()


def held():
    return descriptors() | set(Path("/proc/self/task").iterdir())


def test_all_is_put_back_after_a_failure(bench):
    gc.collect()
    with VirtualLinux(bench):  # which finds the devices that earlier tests have closed
        pass
    environment, before, began = dict(os.environ), held(), monotonic()
    with pytest.raises(FileNotFoundError) as raised, VirtualLinux(bench):  # noqa: PT012
        folder = Path(os.environ["LEDTWIN_RUN"])
        sleep(5000)
        SMBus(9876)
    assert dict(os.environ) == environment
    assert held() <= before
    assert monotonic() - began < 2500
    assert not folder.exists()
    assert not Path("/dev/ledtwin").exists()
    assert "ledtwin: to put the chips on /dev/i2c-9876" in "".join(raised.value.__notes__)


def test_a_device_that_stays_open_serves_the_next_block(make_bench):
    with VirtualLinux(make_bench("sc627a")):
        bus = SMBus(1)
        bus.write_quick(0x37)
        last = monotonic()
    bench = make_bench("sc627a")
    with VirtualLinux(bench), bus:
        assert monotonic() > last
        light(bus)
    assert bench["sc627a"].currents["BL1"] == 12


def test_closing_the_bench_ends_the_block(bench):
    VirtualLinux(bench).__enter__()
    bench.close()
    assert not Path("/dev/ledtwin").exists()


def test_too_old_a_pyftdi_is_named(bench, monkeypatch):
    monkeypatch.delattr("pyftdi.usbtools.UsbTools.BACKENDS")
    with pytest.raises(LedtwinError, match=r"pyftdi \S+ is too old"):
        VirtualLinux(bench).__enter__()
    assert "LEDTWIN_RUN" not in os.environ


def test_there_is_one_at_a_time(bench):
    with VirtualLinux(bench), pytest.raises(LedtwinError, match="one at a time"):
        VirtualLinux(bench).__enter__()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"wires": {"EN": "GPIO28"}}, "GPIO0 to GPIO27, PWM0 or PWM1"),
        ({"wires": {"EN": 17}}, "not '17'"),
        ({"wires": {"SDA": "PWM0"}}, "only be on a GPIO line"),
        ({"wires": ["EN=GPIO4"]}, "wires is a dict"),
        ({"wires": {"EN": "GPIO4", "sc627a.EN": "GPIO5"}}, "twice"),
        ({"pulls": {"EN": 2}}, "pulled to 0 or 1"),
        ({"pulls": {"EN": 0}, "ties": {"EN": 1}}, "cannot be pulled too"),
        ({"bus": "1"}, "bus is the N"),
        ({"gpio_time": 0}, "a GPIO call takes"),
        ({"adapter": "ft4232h"}, "choose from ft232h, ft2232h"),
    ],
)
def test_a_bad_option_is_named_at_once(bench, options, said):
    with pytest.raises((ValueError, TypeError), match=said):
        VirtualLinux(bench, **options)


A_USERS_TESTS = """
import time
import pytest
from ledtwin import VirtualLinux

@pytest.fixture
def linux(make_bench):
    with VirtualLinux(make_bench("sc627a")):
        yield

@pytest.mark.timeout(100, method="thread")
def test_long_sleep(linux):
    time.sleep(5000)

@pytest.mark.timeout(0.5, method="signal", func_only=True)
def test_hang(linux):
    while True:
        time.sleep(1)

def test_afterwards():
    import os
    assert not os.path.exists("/dev/ledtwin")
"""


@pytest.mark.parametrize("options", [[], pytest.param(["-n1"], marks=pytest.mark.slow)])
def test_pytests_own_clocks_and_timeouts_stay_real(tmp_path, options):
    (tmp_path / "test_it.py").write_text(A_USERS_TESTS)
    command = [sys.executable, "-m", "pytest", "--durations=1", *options]
    out = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert "1 failed, 2 passed" in out, out
    assert "test_hang - Failed: Timeout" in out
    assert float(out.partition("slowest 1 durations")[2].split()[1].rstrip("s")) < 2500


def test_an_exception_as_a_sleep_begins_does_not_make_it_real(bench, monkeypatch):
    """As Ctrl-C or a timeout may. A sleep asks twice: to read the clock, and then to wait."""
    answers, began = [True], time.monotonic()

    def is_guests(frame, thread=None):
        if answers:
            return answers.pop()
        monkeypatch.undo()
        raise KeyboardInterrupt

    with VirtualLinux(bench):
        monkeypatch.setattr(whose, "is_guests", is_guests)
        with pytest.raises(KeyboardInterrupt):
            time.sleep(600)
    assert time.monotonic() - began < 600
