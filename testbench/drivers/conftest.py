import pytest


@pytest.fixture(autouse=True)
def no_violations(request):
    """Our own drivers draw neither an error nor a warning from the checker."""
    if request.path.parent.name != "chips":
        yield
        return
    bench = request.getfixturevalue("bench")
    yield
    assert [str(violation) for violation in bench.violations] == []
