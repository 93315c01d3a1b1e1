"""A write that nobody acknowledged draws a warning, unless it was part of a scan or a fault."""

import contextlib

import pytest

pytestmark = pytest.mark.chips("sc627a")


@pytest.fixture
def send(host):
    host.pin("EN").play([(1, 1e-3)])

    def send(*addresses, data=b"\0\1"):
        for address in addresses:
            with contextlib.suppress(OSError):
                host.i2c.write(address, data)

    return send


def lost(bench):
    return [(found.rule, found.measured, found.count) for found in bench.violations]


@pytest.mark.parametrize("order", [(0x37, 0x36, 0x37), (0x37, 0x36), (0x36, 0x37)])
def test_one_among_good_writes_is_reported_with_its_address(bench, send, order):
    send(*order)
    assert lost(bench) == [("unacknowledged", 0x36, 1)]
    assert "0x36, so it was lost. The bench has 0x37" in bench.violations[0].message


def test_each_address_has_its_own_warning_and_retries_are_counted(bench, send):
    send(0x50, 0x50, 0x50, 0x51)
    assert lost(bench) == [("unacknowledged", 0x50, 3), ("unacknowledged", 0x51, 1)]


@pytest.mark.parametrize("addresses", [range(8, 0x78), range(0x38, 0x35, -1)])
def test_a_scan_is_not_but_a_write_after_it_is(bench, send, addresses):
    send(*addresses, data=b"")
    send(0x20)
    assert lost(bench) == [("unacknowledged", 0x20, 1)]


def test_a_shifted_address_has_only_its_own_warning(bench, send):
    send(0x6E)
    assert [found.rule for found in bench.violations] == ["shifted-address"]


@pytest.mark.parametrize(
    "inject",
    [
        lambda bench: bench.inject.nack(),
        lambda bench: bench.inject.stuck("SDA", 1),
        lambda bench: bench.inject.spike("SDA", 1.2e-6, edge=4),
        lambda bench: setattr(bench["sc627a"], "present", False),
    ],
    ids=["nack", "stuck", "spike", "absent"],
)
def test_a_fault_that_the_test_injected_is_not(make_bench, inject):
    bench = make_bench("sc627a", strict=False)
    bench.host.pin("EN").play([(1, 1e-3)])
    inject(bench)
    with contextlib.suppress(OSError):
        bench.host.i2c.write(0x37, b"\0\1")
    assert "unacknowledged" not in [found.rule for found in bench.violations]


def test_the_last_transfer_of_a_run_is_judged_as_it_closes(bench, send):
    bench.promote("unacknowledged")
    send(0x36)
    with pytest.raises(AssertionError, match="0x36"):
        bench.close()
