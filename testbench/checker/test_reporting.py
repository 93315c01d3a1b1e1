"""Raising, folding, waiving, expecting and promoting, and the list of transfers."""

import inspect
import pickle
import re
from pathlib import Path

import pytest

from ledchips import SC627A, NackError
from ledtwin.checker import RULES, Checker, ViolationError
from ledtwin.parts import PARTS
from ledtwin.parts.timing import limits
from ledtwin.units import quantity
from testbench.checker.signals import Bus, only, rules, wake
from testbench.support import ROOT
from testbench.waveforms import pulses, sempulse

pytestmark = pytest.mark.chips("sc627a")


def next_line():
    return f"{Path(__file__).name}:{inspect.currentframe().f_back.f_lineno + 1}"


def hurry(bench):
    bench.host.pin("EN").play([(0, 1e-3), (1, 100e-6)])
    bench.host.i2c.write(0x37, b"\x00\x01")


def reserved(bench, register=1):
    bench.host.i2c.write(0x37, bytes([register, 0x80]))


def test_an_error_raises_from_its_call_once_and_the_bench_goes_on(bench):
    with pytest.raises(ViolationError) as raised:
        hurry(bench)
    assert raised.value.violations == bench.violations
    assert re.fullmatch(
        r"sc627a at 1\.101 ms: A transfer began 101\.\d+ µs after EN rose \(tEN needs 1 ms\)\. "
        r"The chip did not acknowledge\. Sent from \S*test_reporting\.py:\d+\. "
        r"Called from \S*test_reporting\.py:\d+\.",
        str(raised.value),
    )
    bench.host.sleep(1e-3)
    bench.host.i2c.write(0x37, b"\x00\x01")
    assert bench["sc627a"].registers[0] == 1


def test_a_repeat_raises_again_and_is_folded(bench):
    times = []
    for _ in range(2):
        with pytest.raises(ViolationError) as raised:
            hurry(bench)
        times.append(raised.value.violations[0].time)
    found = only(bench, "tEN")
    assert times[0] == found.time < times[1]
    assert str(found).endswith("[2 times]")


def test_the_error_survives_a_trip_between_processes(bench):
    with pytest.raises(ViolationError) as raised:
        hurry(bench)
    assert pickle.loads(pickle.dumps(raised.value)).violations == bench.violations


def test_other_lines_and_other_registers_are_not_folded(bench):
    wake(bench)
    for register in (1, 1, 2):
        reserved(bench, register)
    bench.host.i2c.write(0x37, b"\x01\x80")
    assert [found.count for found in bench.violations] == [2, 1, 1]


def test_the_users_line_is_named_and_not_the_drivers(bench):
    light = SC627A(bench.host)
    light.enable()
    light.set_flash(700)
    line = next_line()
    light.start_flash()
    light.set_backlight(5)
    bench.host.sleep(0.6)
    assert only(bench, "flash-length").source.endswith(line)


@pytest.mark.chips("sc656")
def test_a_running_pwm_raises_once_and_names_the_line_that_started_it(bench):
    line = next_line()
    bench.host.pin("ENM").pwm(100, 0.5)
    with pytest.raises(ViolationError, match=line):
        bench.host.sleep(0.1)
    bench.host.sleep(0.1)
    assert only(bench, "fEN/PWM").count == 19


def test_a_bit_banged_fault_names_the_line_of_its_edge(bench):
    wake(bench)
    bench.play(Bus().waveform([0x6E])[:-2])
    bench.host.pin("SCL").play([(1, 100e-9)])
    line = next_line()
    bench.host.pin("SDA").set(1)
    with pytest.raises(ViolationError, match=f"tSU;STO.*{line}"):
        bench.host.sleep(1e-3)


def test_an_error_that_is_shown_after_its_transfer_gives_the_outcome(bench):
    wake(bench)
    waveform = Bus(start_hold=400).waveform([0x6E, 1, 3])
    with pytest.raises(ViolationError, match="still under way") as raised:
        bench.play(waveform[:31])
    bench.play([*waveform[31:], ({}, 1e-6)])
    for shown in (str(raised.value), str(only(bench, "tHD;STA"))):
        assert "600 ns). The chip wrote 0x03 to register 1 (Backlight enable). Sent" in shown


def test_a_transfer_that_never_ended_is_not_under_way_once_the_bench_has_closed(make_bench):
    with make_bench("sc627a", strict=False) as bench:
        wake(bench)
        bench.play(Bus(start_hold=400).waveform([0x6E, 1, 3])[:31])
    message = only(bench, "tHD;STA").message
    assert message.endswith("600 ns). The run ended in the transfer, and no register had changed.")


def test_a_waived_rule_is_ignored_and_others_are_not(bench):
    bench.waive("tEN")
    with pytest.raises(NackError):
        hurry(bench)
    bench.host.sleep(1e-3)
    reserved(bench)
    assert rules(bench) == ["reserved-bits"]


def test_an_expected_rule_is_taken_only_inside_its_block(bench):
    with bench.expect("tEN") as found, pytest.raises(NackError):
        hurry(bench)
    assert [violation.limit for violation in found] == [1e-3]
    assert rules(bench) == []
    with pytest.raises(ViolationError):
        hurry(bench)


def test_an_expected_rule_must_come(bench):
    wake(bench)
    with (
        pytest.raises(AssertionError, match=r"(?s)violation of tEN, but none came.*reserved bits"),
        bench.expect("tEN"),
    ):
        reserved(bench)


@pytest.mark.chips("sc656")
def test_an_expected_pwm_may_run_on(bench):
    with bench.expect("fEN/PWM"):
        bench.host.pin("ENM").pwm(100, 0.5)
        bench.host.sleep(0.1)
    bench.host.sleep(0.1)
    assert rules(bench) == []


@pytest.mark.parametrize("promoted", [(), ("reserved-bits",)], ids=["all", "one"])
def test_a_promoted_warning_is_an_error(bench, promoted):
    wake(bench)
    bench.promote("no-led")
    reserved(bench)
    bench.promote(*promoted)
    with pytest.raises(ViolationError, match="reserved-bits"):
        reserved(bench)
    assert [found.severity for found in bench.violations] == ["warning", "error"]


@pytest.mark.chips(waive=["reserved-bits"], promote=True)
def test_the_marker_waives_and_promotes(bench):
    wake(bench)
    reserved(bench)
    with pytest.raises(ViolationError, match="no register 9"):
        reserved(bench, 9)


@pytest.mark.parametrize("method", ["waive", "expect", "promote"])
@pytest.mark.parametrize("rule", ["t_EN", 7, ["tEN"]])
def test_an_unknown_rule_is_refused_with_the_choices(bench, method, rule):
    with pytest.raises(ValueError, match=r"unknown rule .*; choose from .*tEN"):
        getattr(bench, method)(rule)


@pytest.mark.parametrize("method", ["waive", "expect"])
def test_a_rule_must_be_named(bench, method):
    with pytest.raises(ValueError, match="name the rule"):
        getattr(bench, method)()


@pytest.mark.chips("sc614", "sc627a", "sc657", "cat3614", "sc656")
def test_transfers_of_every_bus_are_named_and_in_time_order(bench):
    host = bench.host
    host.pin("ENM").pwm(1e3, 0.5)
    wake(bench, "sc627a.EN")
    host.i2c.write(0x37, b"\x00\xf7")
    host.pin("SPIF").play([(1, 1e-3), *sempulse(1, 20)])
    host.i2c.write_read(0x37, b"\x02", 1)
    host.pin("EN/DIM").play([(1, 1e-3), *pulses(12)])
    assert [f"{transfer.chip}: {transfer.text}" for transfer in bench.transfers] == [
        "sc656: ENM 1 kHz, high for 50%",
        "sc627a: write register 0 (Backlight current) = 0xF7 "
        "[BL=23 (12 mA), FADE_EN, FADE=3 (8 ms)]",
        "sc657: enable",
        "sc657: write register 1 (Main current) = 0x14 [MBL=20 (12 mA)], in 2 + 21 pulses",
        "sc627a: select register 2 (Flash/spotlight)",
        "sc627a: read register 2 (Flash/spotlight) = 0x10 [FL=0, FLTO]",
        "cat3614: enable",
        "cat3614: 12 pulses, to level 20 (20 mA)",
    ]
    read = bench.transfers[5]
    assert (read.address, read.read, read.acked, read.data) == (0x37, True, True, b"\x10")


def test_old_transfers_are_dropped_with_a_warning(bench):
    checker = Checker(bench._core.engine.board, bench._core.engine.trace, kept=10)
    bench._core.engine.watchers.append(checker)
    wake(bench)
    for level in range(30):
        bench.host.i2c.write(0x37, bytes([0, level]))
    with pytest.warns(UserWarning, match="only the last 10 transfers are kept, and 20 earlier"):
        assert [transfer.data[1] for transfer in checker.transfers] == list(range(20, 30))


def test_the_manual_lists_every_rule_with_its_severity_and_limits():
    text = (ROOT / "docs/reference/checker.md").read_text()
    rows = re.findall(r"^\| `([^`]+)` \| (error|warning) \|(.*)$", text, re.MULTILINE)
    for table in re.findall(r"^\| Warning \|.*\n(?:\|.*\n)+", text, re.MULTILINE):
        rows += [(rule, "warning", rest) for rule, rest in re.findall(r"\n\| `(.+?)` (.*)", table)]
    assert {rule: severity for rule, severity, _ in rows} == RULES
    cells = {rule: rest for rule, _, rest in rows}
    for timing in (timing for part in PARTS.values() for timing in part.timings):
        for limit in limits(timing):
            for bound in {limit.least, limit.most} - {0, float("inf")}:
                assert quantity(bound, limit.unit) in cells[limit.rule]
