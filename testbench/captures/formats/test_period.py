import itertools
import random

import pytest

from testbench.captures.formats.samples import LOGIC_2, PULSEVIEW, VCD, load, session


def sampled_times(rate):
    gaps = random.Random(1).choices(range(3, 60), k=40)
    return enumerate(count / rate for count in itertools.accumulate(gaps))


@pytest.mark.parametrize("content", [session(), PULSEVIEW], ids=["sr", "csv"])
def test_a_stated_rate_is_believed(saved, content):
    spool, _ = load(saved(content))
    assert (spool.period, spool.period_inferred) == (250, False)


@pytest.mark.parametrize(("rate", "period"), [(5e5, 2000), (16e6, 63), (24e6, 42), (5e8, 2)])
def test_the_period_of_a_table_comes_from_its_rounded_times(saved, rate, period):
    rows = "".join(f"{time - 0.0101:.9f},{n & 1},1\n" for n, time in sampled_times(rate))
    spool, _ = load(saved("Time [s],SCL,SDA\n" + rows))
    assert (spool.period, spool.period_inferred) == (period, True)


def test_round_numbers_are_a_grid_in_a_table_but_exact_in_a_short_dump(saved):
    assert load(saved(LOGIC_2))[0].period == 250
    assert load(saved(VCD))[0].period == 10


def test_a_dump_from_an_analyser_is_coarser_than_its_timescale(saved):
    rows = "".join(f"#{round(time * 1e8)} {n & 1}!\n" for n, time in sampled_times(1e6))
    assert load(saved(VCD[: VCD.index("#0")] + rows))[0].period == 1000


def test_a_last_digit_may_be_coarser_than_any_analyser(saved):
    assert load(saved("Time [s],A\n0.000,0\n0.003,1\n0.007,0\n0.012,0\n"), ["A"])[0].period == 10**6


def test_dropped_zeros_are_not_rounding(saved):
    path = saved("Time [s],A\n0,0\n1e-06,1\n0.001001,0\n0.5,1\n100.5,1\n")
    assert load(path, ["A"])[0].period <= 1000


def test_an_analysers_grid_shows_through_its_rounded_times(saved):
    counts = itertools.accumulate(random.Random(1).choices(range(3, 60), k=40))
    rows = "".join(f"{round(count * 12.5)},{n & 1}\n" for n, count in enumerate(counts))
    assert load(saved("Time [us],A\n" + rows), ["A"])[0].period == 12_500 + 1000
