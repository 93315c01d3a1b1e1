import json
import sys

import pytest

from ledtwin.cli import main
from testbench.captures.recordings import IDLE, pulses, read, save, write


def test_a_clean_capture_gives_json_a_report_and_status_0(tmp_path, capsys):
    path = save(tmp_path, IDLE + write(0x37, 0, 0x1F) + write(0x37, 1, 0x01), ["D0", "D1"])
    options = ["--pin", "SCL=D0", "--pin", "SDA=D1", "--json", "--report", f"{tmp_path}/out.html"]
    assert main(["replay", str(path), "--chip", "sc627a", *options]) == 0
    output, errors = capsys.readouterr()
    result = json.loads(output)
    assert (result["format"], result["violations"], result["mismatches"], errors) == (1, [], [], "")
    first = {"time": 10e-6, "address": 0x37, "read": False, "acked": True, "data": [0, 0x1F]}
    assert first.items() <= result["transfers"][0].items()
    assert result["chips"]["sc627a"]["registers"] == {"0": 0x1F, "1": 1, "2": 0x10, "3": 0}
    assert result["chips"]["sc627a"]["currents"]["BL1"] == 25
    assert "Backlight current" in (tmp_path / "out.html").read_text("utf-8")


def test_a_mismatch_gives_status_1_and_a_terminal_a_progress_bar(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    monkeypatch.setenv("TERM", "xterm")
    path = save(tmp_path, IDLE + read(0x37, 2, 0x00))
    assert main(["replay", str(path), "--chip", "sc627a"]) == 1
    output, errors = capsys.readouterr()
    assert "EN was not captured, and counts as long since high" in output
    assert "mismatch: sc627a at 0.086 ms: The capture has 0x00" in output
    assert output.endswith("Failed: 1 mismatch.\n")
    assert "100%" in errors


def test_a_flash_that_outlasts_the_capture_is_not_judged(tmp_path, capsys):
    path = save(tmp_path, [*IDLE, *write(0x37, 2, 0x0F), (3, 100_000_000)])
    assert main(["replay", str(path), "--chip=sc627a", "--pin=FLEN=1", "--promote=ratings"]) == 0
    output = capsys.readouterr().out
    assert "sc627a lit FL for 100 ms, at up to 700 mA; never BL1" in output
    assert "reason given at the top: flash-length, continuous-current." in output


def test_a_broken_limit_gives_status_1(tmp_path, capsys):
    steps = [(0, 2_000_000), (1, 20_000), *pulses(2, 1000), (0, 300_000), (1, 50_000)]
    path = save(tmp_path, steps, ["EN/DIM"])
    assert main(["replay", str(path), "--chip", "cat3614", "--json"]) == 1
    result = json.loads(capsys.readouterr().out)
    (found,) = result["violations"]
    assert (found["rule"], found["measured"], found["limit"]) == ("T_LO", 300e-6, 200e-6)
    assert result["transfers"] == []
    assert result["commands"][0]["text"] == "enable"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("nothing.sr --chip sc627a", "No such file"),
        ("capture.csv --chip sc999", "unknown part"),
        ("capture.csv --chip sc657", "The file's channels are 'SCL', 'SDA'"),
        ("capture.csv --chip sc627a --pin SCL", "PIN=CHANNEL"),
        ("capture.csv --chip sc627a --pin SCL=a SCL=b", "twice"),
        ("capture.csv --chip sc627a --sample-rate fast", "a sample rate is"),
        ("capture.csv --chip sc627a --waive tLOWW", "unknown rule"),
        ("capture.csv --chip sc627a --promote all --promote tLOWW", "unknown rule"),
        ("capture.csv --chip sc627a --report capture.csv", "would overwrite the capture"),
        ("capture.csv --chip sc627a --report .", "it is a folder"),
        ("capture.csv --chip sc627a --report capture.csv/a.html", "not a writable place"),
    ],
)
def test_bad_input_gives_one_line_and_status_2(tmp_path, capsys, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    content = save(tmp_path, IDLE).read_bytes()
    assert main(["replay", *arguments.split()]) == 2
    output, errors = capsys.readouterr()
    assert (output, errors.count("\n")) == ("", 1)
    assert message in errors
    assert (tmp_path / "capture.csv").read_bytes() == content


def test_a_report_without_plotly_says_what_to_install(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(sys.modules, "plotly.offline", None)
    path = save(tmp_path, IDLE)
    assert main(["replay", str(path), "--chip", "sc627a", "--report", f"{path}.html"]) == 2
    assert "pip install 'ledtwin[report]'" in capsys.readouterr().err


@pytest.mark.parametrize(("rule", "status"), [("unknown-register", 1), ("all", 1), ("no-led", 0)])
def test_a_promoted_warning_gives_status_1(tmp_path, rule, status):
    path = save(tmp_path, IDLE + write(0x37, 9, 0))
    assert main(["replay", str(path), "--chip", "sc627a", "--promote", rule]) == status
