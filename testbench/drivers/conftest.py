import pytest

import ledchips


@pytest.fixture
def chip(bench):
    """The one chip on the bench."""
    [only] = bench.chips.values()
    return only


@pytest.fixture
def light(bench, host):
    """Its driver, enabled."""
    [name] = bench.chips
    with getattr(ledchips, name.upper())(host) as driver:
        yield driver


@pytest.fixture(autouse=True)
def no_violations(request):
    """Our own drivers draw neither an error nor a warning from the checker."""
    if request.path.parent.name != "chips":
        yield
        return
    bench = request.getfixturevalue("bench")
    yield
    assert [str(violation) for violation in bench.violations] == []
