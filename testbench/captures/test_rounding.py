"""Times that were saved with few digits. The traffic is within the datasheets' limits."""

import pytest

from ledtwin.captures.replay import replay
from testbench.captures.formats.writers import volts
from testbench.captures.recordings import IDLE, changes, pulses, write

WRITE = IDLE + write(0x37, 0, 0x15, low=1350, high=1150)
FORMS = ["{:.2E}", "{:.3e}", "{:.3g}", "{:.6f}", "{:.7f}"]


def table(folder, form, rows, names="SCL,SDA"):
    lines = [",".join([form.format(time / 1e9), *map(str, cells)]) for time, cells in rows]
    (folder / "a.csv").write_text("\n".join([f"Time [s],{names}", *lines]))
    return folder / "a.csv"


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("step", [50, 140])
def test_rounded_samples_invent_nothing_and_keep_their_order(tmp_path, form, step):
    samples = volts(changes(WRITE, 70_000), 2, step, rise=250, noise=0)
    result = replay(table(tmp_path, form, samples), "sc627a")
    assert (result.violations, result.mismatches) == ([], [])
    assert result["sc627a"].registers[0] == 0x15


@pytest.mark.parametrize("form", FORMS)
def test_rounded_changes_invent_nothing(tmp_path, form):
    rows = [(time, (word & 1, word >> 1)) for time, word in changes(WRITE, 70_000)]
    result = replay(table(tmp_path, form, rows), "sc627a")
    assert result.violations == []
    assert result.sample_period >= (1e-7 if form in ("{:.3e}", "{:.7f}") else 1e-6)


def test_a_fault_larger_than_the_rounding_is_still_found(tmp_path):
    steps = [(1, 100_000), *pulses(1, 100_000), (0, 400_000), (1, 100_000)]
    rows = [(time, (level,)) for time, level in changes(steps)]
    result = replay(table(tmp_path, "{:.2E}", rows, "DIM"), "cat3614")
    assert [found.rule for found in result.violations] == ["T_LO"]
