"""The comparison notices a model that is slightly wrong, and the soak reports it."""

import pytest

from testbench.reference import sc627a, sc656, soak
from testbench.reference.lockstep import DisagreementError, compare
from testbench.reference.model import MS, US
from testbench.reference.operations import hold, i2c, op, pause

FADE_WITH_LDO = [
    op(hold, "EN", 1, MS),
    op(i2c, "fast", "S x6e x01 xff P S x6e x03 x01 P S x6e x00 xe2 P"),
    op(pause, 20 * MS),
]


@pytest.mark.parametrize(
    ("owner", "name", "wrong", "message"),
    [
        (sc627a, "STEP_MS", (32, 24, 16, 8.001), "change 1 of BL1"),
        (sc627a, "STEP_MS", (32, 24, 16, 7.999), "change 1 of BL1"),
        (sc627a, "BACKLIGHT_MA", (0.5, 1.1, 1.5), "change 1 of BL1"),
        (sc627a, "BACKLIGHT_MA", (0.5, 1.0, 1.6), "BL1 should be 1.6"),
        (sc627a, "LDO1_VOLTS", {1: 3.2}, "LDO1 should be 3.2"),
        (sc627a.SC627A, "WRITABLE", (0xFF,) * 4, "registers should be"),
        (sc627a.SC627A, "address", 0x36, "SDA at"),
    ],
)
def test_a_wrong_model_is_noticed(make_bench, monkeypatch, owner, name, wrong, message):
    compare(make_bench, "sc627a", "typ", {}, FADE_WITH_LDO)
    monkeypatch.setattr(owner, name, wrong)
    with pytest.raises(DisagreementError, match=message):
        compare(make_bench, "sc627a", "typ", {}, FADE_WITH_LDO)


def test_the_filter_tolerance_tells_125_ms_from_110(make_bench, monkeypatch):
    step = ("sc656", "typ", {"r_isetm": 5000}, [op(hold, "ENM", 1, 200 * MS)])
    compare(make_bench, *step)
    monkeypatch.setattr(sc656, "TAU", 110 * MS)
    with pytest.raises(DisagreementError, match="BL1 should be"):
        compare(make_bench, *step)


def test_a_disagreement_is_cut_down_to_the_operations_that_matter(make_bench, monkeypatch):
    monkeypatch.setattr(sc627a, "LDO1_VOLTS", {1: 3.2})
    padded = [op(pause, US), *FADE_WITH_LDO, op(hold, "FLEN", 1, US)]
    report = soak.explain(make_bench, "sc627a", "typ", {}, padded)
    assert [operation for operation in padded if repr(operation) in report] == FADE_WITH_LDO[:2]


@pytest.mark.parametrize("total", [1, 299, 20_000, 1_000_000])
def test_the_soak_plans_as_many_operations_as_asked(total):
    assert sum(count for *_, count in soak.plan(total)) == total


@pytest.mark.slow
def test_a_short_soak_finds_no_disagreement(capsys):
    status = soak.main(["6000", "--jobs", "1"])
    report = capsys.readouterr().out
    assert status == 0, report
    assert "6,000" in report
