"""Compare the RTL with the reference models over many seeded operations.

python -m testbench.reference.soak [OPERATIONS]
"""

import argparse
import os
import random
import sys
import time
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from ledtwin import Bench
from ledtwin.sim.launch import Pool
from testbench.reference.lockstep import DisagreementError, compare
from testbench.reference.model import CORNERS
from testbench.reference.traffic import episode

# Per cent of the operations. The SC656's cost the most, because its filter is always at work.
SHARES = {"sc614": 24, "sc627a": 24, "sc657": 24, "cat3614": 25, "sc656": 3}
EPISODE = 500  # operations from one power-on to the next
BATCH = 10_000  # operations for one simulator


def smallest(fails, operations):
    """Drop runs of operations, from long to short, for as long as the rest still fails."""
    size = len(operations)
    while size:
        size //= 2
        for start in reversed(range(0, len(operations), max(size, 1))):
            rest = operations[:start] + operations[start + max(size, 1) :]
            if fails(rest):
                operations = rest
    return operations


def explain(make_bench, part, corner, board, operations):
    """The smallest case of a disagreement, as a call that a test can hold."""

    def disagreement(operations):
        try:
            compare(make_bench, part, corner, board, operations)
        except DisagreementError as error:
            return error
        return None

    operations = smallest(disagreement, operations)
    listed = "".join(f"    {operation!r},\n" for operation in operations)
    call = f"compare(make_bench, {part!r}, {corner!r}, {board}, [\n{listed}])"
    return f"{disagreement(operations)}:\n{call}"


def run_batch(simulator, seed, batch):
    """What was done, and the first disagreement if there is one."""
    part, corner, number, count = batch
    rng, tally, pool = random.Random(f"{seed} {part} {corner} {number}"), Counter(), Pool()
    make_bench = partial(Bench, simulator=simulator, _pool=pool)
    try:
        while tally["operations"] < count:
            board, operations = episode(rng, part, min(EPISODE, count - tally["operations"]))
            try:
                run = compare(make_bench, part, corner, board, operations)
            except DisagreementError:
                return tally, explain(make_bench, part, corner, board, operations)
            tally.update(
                {
                    "operations": run.done,
                    "changes timed": run.changes_compared,
                    "SDA samples": run.sda_compared,
                    "simulated s": run.model.now / 1e9,
                    "races left out": run.done < len(operations),
                }
            )
    finally:
        pool.close()
    return tally, None


def plan(total):
    """`(part, corner, number, count)` for each batch. The counts add up to `total`."""
    thirds = 0
    for part, share in SHARES.items():
        for corner in CORNERS:
            count = total * (thirds + share) // 300 - total * thirds // 300
            thirds += share
            for start in range(0, count, BATCH):
                yield part, corner, start // BATCH, min(BATCH, count - start)


def main(arguments=None):
    parser = argparse.ArgumentParser(prog="python -m testbench.reference.soak")
    parser.add_argument("operations", nargs="?", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--simulator", choices=("icarus", "verilator"), default="icarus")
    args = parser.parse_args(arguments)
    if args.operations < 1 or args.jobs < 1:
        parser.error("the operations and the jobs must each be at least 1")

    started, batches = time.monotonic(), list(plan(args.operations))
    tallies, failures = defaultdict(Counter), 0
    with ProcessPoolExecutor(args.jobs) as workers:
        results = workers.map(partial(run_batch, args.simulator, args.seed), batches)
        for (part, *_), (tally, failure) in zip(batches, results, strict=True):
            tallies[part].update(tally)
            if failure:
                failures += 1
                print(failure, end="\n\n", flush=True)

    columns = ("operations", "changes timed", "SDA samples", "simulated s", "races left out")
    total = sum(tallies.values(), Counter())
    print(" " * 8 + "".join(f"{column:>16}" for column in columns))
    for name, tally in (*tallies.items(), ("all", total)):
        print(f"{name:8}" + "".join(f"{tally[column]:16,.0f}" for column in columns))
    seconds, cpu = time.monotonic() - started, os.times()
    print(
        f"{failures} disagreements; seed {args.seed}, all three corners, {args.simulator}; "
        f"{seconds:.0f} s, {cpu.children_user + cpu.children_system:.0f} CPU s"
    )
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
