"""`make stress`: the same verdict on every run. docs/internals/verification.md gives the method."""

import argparse
import contextlib
import multiprocessing
import os
import random
import signal
import sys
import tempfile
import time
import traceback
from collections import Counter, defaultdict
from itertools import cycle, islice

from ledtwin.guests.linux.processes import threads
from ledtwin.sim.launch import Pool
from testbench.stress.programs import CASES
from testbench.stress.runs import WAYS, run

CONDITIONS = ("idle", "busy", "stopped")
PROCESSES = multiprocessing.get_context("fork")


def spin(root, done):
    while not done.value and os.getppid() != 1:
        pass


def stop_at_random(root, done):
    """Stop any one of the worker's processes for up to 20 ms, again and again."""
    chance = random.Random(root)
    while not done.value and (family := sorted({pid for pid, _ in threads(root)})):
        with contextlib.suppress(ProcessLookupError):
            victim = os.pidfd_open(chance.choice(family))
            try:
                signal.pidfd_send_signal(victim, signal.SIGSTOP)
                time.sleep(chance.uniform(0, 0.02))
            finally:
                with contextlib.suppress(ProcessLookupError):
                    signal.pidfd_send_signal(victim, signal.SIGCONT)
                os.close(victim)
        time.sleep(chance.uniform(0, 0.01))


def work(name, repeats, results):
    """Run one program in every way. lgpio's threads stay for good, so this has its own process."""
    case, pool, outcomes = CASES[name], Pool(), []
    os.environ["PATH"] += ":/usr/sbin"
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    with tempfile.TemporaryDirectory() as folder, contextlib.closing(pool):
        os.chdir(folder)  # lgpio leaves a pipe
        with contextlib.suppress(Exception):  # importing a module may read the clock, but only once
            run(case, "VirtualLinux", next(iter(case.holds)), pool)
        for way in WAYS:
            for hold in islice(cycle(reversed(case.holds)), repeats):
                try:
                    outcomes.append((way, hold, run(case, way, hold, pool), None))
                except Exception:
                    outcomes.append((way, hold, None, traceback.format_exc()))
    results.send(outcomes)


def under(condition, name, repeats):
    ours, theirs = PROCESSES.Pipe(duplex=False)
    worker = PROCESSES.Process(target=work, args=(name, repeats, theirs))
    worker.start()
    theirs.close()
    done = PROCESSES.RawValue("b", False)
    nuisances = {"idle": [], "busy": [spin] * os.cpu_count(), "stopped": [stop_at_random]}
    others = [PROCESSES.Process(target=it, args=(worker.pid, done)) for it in nuisances[condition]]
    try:
        for each in others:
            each.start()
        return ours.recv()
    finally:
        done.value = True
        for each in (*others, worker):
            each.join()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=5000, help="at least this many in all")
    parser.add_argument("--only", action="append", choices=CASES, help="run just this program")
    parser.add_argument("--condition", action="append", choices=CONDITIONS)
    args = parser.parse_args()
    names, conditions = args.only or list(CASES), args.condition or CONDITIONS
    repeats = -(-args.runs // (len(names) * len(WAYS) * len(conditions)))
    total = Counter()
    for name in names:
        counts, histories, began = Counter(), defaultdict(set), time.monotonic()
        for condition in conditions:
            for way, hold, history, failure in under(condition, name, repeats):
                counts.update(runs=1, wrong=failure is not None)
                if failure is None:
                    histories[way, hold].add(history)
                else:
                    print(f"WRONG: {name}, {way}, {condition}\n{failure}", flush=True)
        for (way, _), seen in histories.items():
            if len(seen) > 1 and not CASES[name].races:
                print(f"UNREPEATED: {name}, {way}", *seen, sep="\n", flush=True)
        others = sum(len(seen) - 1 for seen in histories.values())
        counts.update(unrepeated=0 if CASES[name].races else others)
        total.update(counts)
        print(
            f"{name}: {counts['runs']} runs, {counts['wrong']} wrong, {others} other histories"
            f"{' (it races with itself)' * CASES[name].races}, {time.monotonic() - began:.0f} s",
            flush=True,
        )
    print(
        f"{total['runs']} runs: {total['wrong']} wrong verdicts, "
        f"{total['unrepeated']} histories that should have repeated"
    )
    return int(total["wrong"] + total["unrepeated"] > 0)


if __name__ == "__main__":
    sys.exit(main())
