import io
import sys

import pytest

from ledtwin.cli import main
from ledtwin.cli._chart import bars, sample


def test_the_demo_shows_every_chip_within_80_columns(capsys, monkeypatch, tmp_path):
    monkeypatch.setenv("COLUMNS", "200")
    monkeypatch.chdir(tmp_path)
    assert main(["demo", "--waves", "demo.vcd", "--report", "demo.html"]) == 0
    out = capsys.readouterr().out
    for chip in ("SC614", "SC627A", "SC657", "CAT3614", "SC656"):
        assert f"{chip}: " in out
    assert "from 0.5 to 25 mA by itself, in 31 steps and 992 ms" in out
    assert "cut the flash after 1.000 s" in out
    assert "12 pulses" in out  # from 0 to 20 mA on the CAT3614
    assert "violations: none" in out
    assert max(map(len, out.splitlines())) <= 80
    assert "$enddefinitions" in (tmp_path / "demo.vcd").read_text()
    assert "cat3614" in (tmp_path / "demo.html").read_text("utf-8")


@pytest.mark.slow
def test_the_demo_runs_on_a_narrow_ascii_terminal(monkeypatch):
    terminal = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    monkeypatch.setattr(sys, "stdout", terminal)
    monkeypatch.setenv("COLUMNS", "50")
    assert main(["demo"]) == 0
    out = terminal.buffer.getvalue().decode()
    assert "#####" in out
    assert max(map(len, out.splitlines())) <= 50


def test_a_chart_column_is_the_mean_of_its_slice():
    history = [(0.5, 8), (1.25, 0), (2, 4)]
    assert sample(history, 0, 4, columns=4) == [4, 2, 4, 4]
    assert sample([], 0, 1, columns=2) == [0, 0]


def test_bars_fill_from_the_bottom_in_eighths():
    assert bars([0, 1, 8, 12, 16], top=16, rows=2) == ["   ▄█", " ▁███"]
