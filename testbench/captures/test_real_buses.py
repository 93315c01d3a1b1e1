"""Recordings of real buses, none of which has one of our chips on it."""

import pytest

from ledtwin.captures.replay import replay
from testbench.captures.formats.samples import real_capture
from testbench.captures.recordings import sigrok_transfers, summary
from testbench.support import need_verilator


@pytest.mark.parametrize(
    ("name", "addresses"),
    [
        ("ad5258_read_32_write_63_read_63", 5),
        ("i2c-sht21-100khz-read-serial-hold", 12),
        pytest.param("trekstor_ebr30_a_i2c_0x15", 130, marks=pytest.mark.slow),
        pytest.param("tca6408a", 388, marks=pytest.mark.slow),
    ],
)
def test_transfers_equal_sigroks_and_our_chips_stay_silent(name, addresses):
    path = real_capture(name)
    result = replay(path, "sc627a", "sc614")
    assert len(result.transfers) == addresses
    assert summary(result.transfers) == sigrok_transfers(path)
    assert not any(any(transfer._pulls) for transfer in result.transfers)
    lost = [("unacknowledged", 0x21, 3)] if name == "tca6408a" else []  # as sigrok shows too
    assert [(found.rule, found.measured, found.count) for found in result.violations] == lost
    assert (result.mismatches, result.ok) == ([], True)


@pytest.mark.slow
def test_a_scan_differs_only_at_the_emulated_addresses():
    need_verilator()
    path = real_capture("ssd1306-i2c")
    result = replay(path, "sc627a", "sc614", simulator="verilator")  # two million edges
    assert len(result.transfers) == 2971
    assert summary(result.transfers) == sigrok_transfers(path)
    assert [(m.address, m.byte, m.kind, m.recorded, m.emulated) for m in result.mismatches] == [
        (0x37, 0, "acknowledge", False, True),
        (0x70, 0, "acknowledge", False, True),
    ]
    assert result.violations == []


@pytest.mark.parametrize(
    "name",
    [
        "24aa025uid_seqrndread16_pagewrite16_seqrndread16",
        "24aa025uid_seqrndread17_pagewrite17_seqrndread17",
        pytest.param(
            "24aa025uid_seqrndread128_bytewrite128_seqrndread128_1ms_delay", marks=pytest.mark.slow
        ),
        pytest.param("mcp23017_counter_init_ab_write_read", marks=pytest.mark.slow),
    ],
)
def test_healthy_traffic_to_other_devices_draws_no_warning(name):
    assert replay(real_capture(name), "sc627a").violations == []
