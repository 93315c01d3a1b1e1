"""One run of a program, in each of the three ways, and the judging of it."""

import contextlib
import io
import os
import subprocess
import sys
from functools import partial
from itertools import pairwise

from ledtwin import Bench, Program, VirtualLinux
from ledtwin.cli import main
from ledtwin.cli import run as run_command

TOLERANCE = 2.5e-3  # seconds: a write's own time, and asyncio's rounding up to a millisecond
GPIO_TOLERANCE = 1e-4


def _command(case):
    return ["sh" if case.language == "sh" else sys.executable, "-c", case.code]


def _wiring(case):
    return {"wires": case.wires, "pulls": {"FLEN": 0}} if case.wires else {"ties": {"FLEN": 1}}


def as_a_program(case, make_bench):
    with make_bench("sc627a") as bench, Program(bench, _command(case), **_wiring(case)) as app:
        assert app.wait(within=10) == 0, app.output
    return bench


def in_this_process(case, make_bench):
    with make_bench("sc627a") as bench, VirtualLinux(bench, **_wiring(case)):
        if case.language == "sh":
            subprocess.run(_command(case), check=True, capture_output=True, timeout=10)
        else:
            exec(case.code, {"__name__": "app"})
    return bench


def from_the_shell(case, make_bench):
    benches, said = [], io.StringIO()

    def keep(*chips, **options):
        benches.append(make_bench(*chips, **options))
        return benches[-1]

    run_command.Bench = keep  # so that its simulator is reused, and its history can be read
    wiring = ["--wire", "FLEN=GPIO27", "--pull", "FLEN=0"] if case.wires else ["--tie", "FLEN=1"]
    with contextlib.redirect_stderr(said):
        status = main(["run", "--chip=sc627a", "--duration=10s", *wiring, "--", *_command(case)])
    assert (status, "exited with status 0" in said.getvalue()) == (0, True), said.getvalue()
    return benches[0]


WAYS = {"Program": as_a_program, "VirtualLinux": in_this_process, "ledtwin run": from_the_shell}


def run(case, way, hold, pool):
    """Returns the history. Raises `AssertionError` or the like for a wrong verdict."""
    os.environ["HOLD"] = str(hold)
    bench = WAYS[way](case, partial(Bench, strict=False, _pool=pool))
    assert [it.rule for it in bench.violations] == case.holds[hold], bench.violations
    levels = [it.data[1] for it in bench.transfers if it.data[0] == 0]
    assert levels == [1, 2, 3, 4], levels
    history = bench["sc627a"].history("FL")
    flashes = [dark - lit for (lit, ma), (dark, _) in pairwise(history) if ma]
    if case.flashes is None:
        del flashes[-1:]
    assert len(flashes) == case.flashes or (case.flashes is None and flashes), history
    tolerance = GPIO_TOLERANCE if case.wires else TOLERANCE
    assert all(abs(length - hold) < tolerance for length in flashes), (hold, flashes)
    return (*(it.time for it in bench.transfers), *history)
