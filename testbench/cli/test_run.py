import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from ledtwin.units import parse_quantity
from testbench.processes import ends, family
from testbench.support import ROOT, need

EZDIM = ["--chip", "cat3614", "--wire", "EN/DIM=D4"]
BIT_BANGER = [sys.executable, str(ROOT / "examples/programs/bitbang_ezdim.py")]


def test_output_passes_through_and_the_summary_goes_to_standard_error(ledtwin_run):
    script = f"echo out; echo err >&2; {need('i2cset')} -y 1 0x37 1 1"
    status, out, err = ledtwin_run("--chip", "sc627a", "--", "sh", "-c", script)
    assert (status, out) == (0, "out\n")
    *lines, last = err.splitlines()
    assert lines == [
        "ledtwin: EN is neither wired nor tied: it is high from the start",
        "err",
        "ledtwin: sc627a lit BL1 for 20 ms, at up to 0.5 mA; never BL2, BL3, BL4, FL",
        "ledtwin: sc627a ends with BL1 0.5 mA",
    ]
    assert last.startswith("ledtwin: the program exited with status 0 at 20.")
    assert last.endswith("1 transfer, no errors, no warnings")


@pytest.mark.parametrize(
    ("script", "status", "said"),
    [
        ("exit 7", 7, "exited with status 7"),
        ("kill -KILL $$", 137, "was killed by SIGKILL"),
        ("tail -f /dev/null &", 0, "killed what the program left running (1 in all)"),
        ("true", 0, "sent nothing to /dev/i2c-1, /dev/gpiochip0, /sys/class/gpio, /sys/class/pwm/"),
    ],
)
def test_the_programs_end_is_passed_on(ledtwin_run, script, status, said):
    result = ledtwin_run("--chip", "sc627a", "sh", "-c", script)
    assert result[0] == status
    assert said in result[2]


def test_a_program_that_cannot_start_fails_as_in_a_shell(ledtwin_run, tmp_path):
    status, _, err = ledtwin_run("--chip", "sc627a", "--", "no-such-program")
    assert status == 127
    assert err.endswith("cannot run no-such-program: command not found\n")
    (tmp_path / "a.py").touch()
    status, _, err = ledtwin_run("--chip", "sc627a", "--", tmp_path / "a.py")
    assert status == 126
    assert "Permission denied. For a script, write: -- python " in err


def test_bit_banged_ezdim_is_reported_with_its_line(ledtwin_run):
    status, _, err = ledtwin_run(*EZDIM, "--", *BIT_BANGER)
    line = Path(BIT_BANGER[1]).read_text().splitlines().index("    gpio.write(EN_DIM)") + 1
    assert status == 1
    assert "ledtwin: error: cat3614" in err
    assert "T_LO allows 200 µs" in err
    assert f"bitbang_ezdim.py:{line}" in err


@pytest.mark.parametrize("option", ["--waive=T_LO", "--latency=50e-6", "--latency=50us"])
def test_the_same_script_passes_if_waived_or_on_a_faster_bus(ledtwin_run, option):
    status, _, err = ledtwin_run(*EZDIM, option, "--", *BIT_BANGER)
    assert status == 0
    assert "LED1 20 mA" in err


def test_the_machines_options_take_effect(ledtwin_run):
    script = f"{need('gpioset')} 0 17=1; {need('i2cget')} -y 7 0x37 0; sleep 9"
    options = "--wire EN=GPIO17 --pull EN=1 --bus 7 --i2c-frequency 400k --duration 1.5s"
    status, out, err = ledtwin_run("--chip", "sc627a", *options.split(), "--", "sh", "-c", script)
    assert (status, out) == (0, "0x00\n")
    assert "was stopped by --duration at 1.520000 s" in err


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        *[("4ms", "s", 4e-3), ("125 µs", "s", 125e-6), ("1e-3", "s", 1e-3), ("2s", "s", 2)],
        *[("400k", "Hz", 400e3), ("1.5MHz", "Hz", 1.5e6), ("50 khz", "Hz", 50e3)],
    ],
)
def test_options_take_units(text, unit, value):
    assert parse_quantity(text, unit) == value


@pytest.mark.parametrize(("text", "unit"), [("4kHz", "s"), ("4ms", "Hz"), ("ms", "s"), ("", "s")])
def test_a_wrong_unit_is_refused(text, unit):
    with pytest.raises(ValueError, match="write it as in"):
        parse_quantity(text, unit)


def test_a_bus_that_is_too_fast_fails_the_run(ledtwin_run):
    command = ["--", need("i2cdetect"), "-y", "1", "0x37", "0x37"]
    status, _, err = ledtwin_run("--chip", "sc627a", "--i2c-frequency", "1e6", *command)
    assert status == 1
    assert "fSCL" in err


def test_the_report_and_the_waves_are_written(ledtwin_run, tmp_path):
    files = ["--report", tmp_path / "run.html", "--waves", tmp_path / "run.vcd"]
    command = [need("i2cset"), "-y", "1", "0x37", "1", "1"]
    assert ledtwin_run("--chip", "sc627a", "--corner", "max", *files, "--", *command)[0] == 0
    assert "BLEN_1" in (tmp_path / "run.html").read_text()
    assert " SDA " in (tmp_path / "run.vcd").read_text()


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ("--chip sc999", "unknown"),
        ("--wire EN", "write --wire as in EN=D4"),
        ("--wire EN=Q9", "not 'Q9'"),
        ("--wire EN=D1", "D0 to D2 carry the I²C bus"),
        ("--wire ENABLE=D4", "choose from SCL, SDA, EN, FLEN"),
        ("--wire EN=D4 --tie sc627a.EN=1", "EN is tied, so it cannot be wired too"),
        ("--tie EN=up", "tied to 0 or 1"),
        ("--tie SDA=0", "the bus has its pull-ups"),
        ("--latency 4", "a USB latency is from"),
        ("--i2c-frequency 0", "an I²C frequency is from"),
        ("--duration nan", "--duration is more than 0"),
        ("--waive nothing", "unknown rule"),
        ("--report .", "it is a folder"),
    ],
)
def test_a_bad_option_is_one_line_and_the_program_does_not_start(ledtwin_run, options, said):
    status, out, err = ledtwin_run("--chip", "sc627a", *options.split(), "--", "echo", "started")
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert said in err


def test_a_program_is_required(ledtwin_run):
    status, _, err = ledtwin_run("--chip", "sc627a", "--")
    assert status == 2
    assert "give a program" in err


# It cleans up over the bus, and has a grandchild that a signal to its group would miss.
LONG_LIVED = """
import os, signal, subprocess, sys, time
from smbus2 import SMBus
def stop(*_):
    SMBus(1).write_byte_data(0x37, 1, 1)
    print("cleaned up", flush=True)
    while time.process_time() < 0.25: pass  # time for a second signal to show
    sys.exit(5)
signal.signal(signal.SIGINT, stop)
signal.signal(signal.SIGTERM, stop)
subprocess.Popen(["tail", "-f", "/dev/null"], start_new_session=True)
print(os.environ["LEDTWIN_RUN"], flush=True)
while True: time.sleep(1)
"""


@pytest.mark.parametrize(
    ("send", "number"),
    [
        (os.killpg, signal.SIGINT),  # Ctrl-C
        pytest.param(os.kill, signal.SIGINT, marks=pytest.mark.slow),
        (os.kill, signal.SIGTERM),
        (os.kill, signal.SIGKILL),
    ],
)
def test_a_signal_ends_the_run_and_leaves_nothing_behind(send, number):
    command = ["-m", "ledtwin", "run", "--chip", "sc627a", "--", sys.executable, "-c", LONG_LIVED]
    with subprocess.Popen(
        [sys.executable, *command],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as run:
        try:
            folder = Path(run.stdout.readline().strip())
            pids = family(run.pid)
            assert len(pids) == 5  # with the simulator and the program's parent
            assert folder.stat().st_mode & 0o777 == 0o700
            send(run.pid, number)
            out, err = run.communicate(timeout=60)
        finally:
            run.kill()
    assert ends(*pids)
    assert not folder.exists()
    if number != signal.SIGKILL:
        assert (run.returncode, out) == (5, "cleaned up\n")
        assert "sc627a ends with BL1 0.5 mA" in err
        assert "Traceback" not in err


def test_a_wrong_address_is_pointed_out(ledtwin_run):
    _, _, err = ledtwin_run("--chip", "sc614", "--", need("i2cset"), "-y", 1, "0x71", 1, 1)
    assert "nothing acknowledged 0x71; the bench has 0x70" in err
    assert "sc614 ends with every output off (asleep)" in err


@pytest.mark.parametrize(("promoted", "status"), [("tEN", 0), ("reserved-bits", 1), ("all", 1)])
def test_a_promoted_warning_fails_the_run(ledtwin_run, promoted, status):
    program = [need("i2cset"), "-y", 1, "0x37", 1, "0xff"]
    assert ledtwin_run("--chip", "sc627a", "--promote", promoted, "--", *program)[0] == status


def test_it_says_when_a_program_keeps_the_duration_from_coming(ledtwin_run, monkeypatch):
    monkeypatch.setattr("ledtwin.guests.linux.run._LONG_STILL", 0.1)
    spin = "import time\nwhile time.process_time() < 1.5: pass"
    _, _, err = ledtwin_run("--chip", "sc627a", "--duration", 1, "--", sys.executable, "-c", spin)
    assert err.count("--duration cannot end it") == 1
