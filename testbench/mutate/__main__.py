"""`make mutate`: breaks the RTL in small ways, and sees whether the tests notice."""

import argparse
import os
import shutil
import sys
import tempfile
import tomllib
from collections import Counter
from multiprocessing import get_context
from pathlib import Path

import pytest

from ledtwin import SimulatorError, sources
from ledtwin.parts import PARTS
from ledtwin.sim import icarus
from ledtwin.sim.tools import compile_with
from testbench.mutate.mutations import sample
from testbench.support import ROOT

TARGET = 0.95
TIMEOUT = 40  # seconds for one test; a chip that is always busy runs at the free clock's pace
EQUIVALENT = tomllib.loads(Path(__file__).with_name("equivalent.toml").read_text())


def suite(module):
    """pytest's arguments for the chips that contain a module, likeliest tests first."""
    parts = [part.name for part in PARTS.values() if module in (part.name, *part.rtl)]
    files = [f"test_{part}.py" for part in parts] + ["test_i2c_target.py", "test_protection.py"]
    if module == "protection":
        files.reverse()
    elif module.startswith(("i2c", "input")):
        files.insert(0, files.pop(-2))
    paths = [f"testbench/rtl/{file}" for file in ("test_idle.py", *files, "test_clock_skipping.py")]
    return [*paths, "testbench/reference/test_agreement.py", "-k", " or ".join(parts)]


def trial(mutation):
    """Runs in a process of its own, on a copy of the Verilog."""
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        for folder in ("rtl", "sim"):
            shutil.copytree(ROOT / folder, root / folder)
        module = "timer"  # which every chip has
        if mutation is not None:
            mutation.apply(root)
            module = Path(mutation.file).stem
        sources.HDL = root
        sources.module_file.cache_clear()
        try:
            files = sources.rtl_files(PARTS.values())
            compile_with([icarus.find(), "-g2005", "-t", "null", *files], root)
        except SimulatorError:
            return mutation, "invalid"

        os.environ["LEDTWIN_CACHE"] = str(root / "cache")
        os.chdir(ROOT)
        os.dup2(os.open(root / "log", os.O_WRONLY | os.O_CREAT), sys.stdout.fileno())
        options = ["-x", "--tb=no", f"--timeout={TIMEOUT}", f"--ledtwin-failures={root}"]
        status = pytest.main([*options, "-p", "no:cacheprovider", *suite(module)])
        if status not in (pytest.ExitCode.OK, pytest.ExitCode.TESTS_FAILED):
            raise RuntimeError((root / "log").read_text())
        return mutation, "killed" if status else "survived"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=320)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--only", action="append", help="try only mutations that contain this")
    args = parser.parse_args()
    mutations = sample(args.count, args.seed)
    if args.only:
        mutations = [m for m in mutations if any(text in m.key for text in args.only)]

    tally = Counter(equivalent=sum(mutation.key in EQUIVALENT for mutation in mutations))
    with get_context("fork").Pool(maxtasksperchild=1) as pool:
        # The RTL as it stands goes first: if it fails, every kill is worthless.
        trials = [None, *(mutation for mutation in mutations if mutation.key not in EQUIVALENT)]
        for mutation, outcome in pool.imap_unordered(trial, trials):
            if mutation is None:
                if outcome != "survived":
                    sys.exit("the tests fail on the RTL as it stands")
                continue
            tally[outcome] += 1
            print(f"{outcome:8} {mutation.line:3} {mutation.key}", flush=True)
            if outcome == "survived":
                print(f"{'was':>12} {' '.join(mutation.before.split())}", flush=True)

    score = tally["killed"] / max(1, tally["killed"] + tally["survived"])
    print(", ".join(f"{count} {outcome}" for outcome, count in tally.items()))
    print(f"killed {score:.1%} of those that compile and are not equivalent")
    sys.exit(score < TARGET)


if __name__ == "__main__":
    main()
