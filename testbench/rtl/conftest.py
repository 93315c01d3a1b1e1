import pytest


@pytest.fixture
def bench(make_bench, ledtwin_chips, request):
    """These tests break limits on purpose, to see what the RTL does."""
    marker = request.node.get_closest_marker("chips")
    return make_bench(*ledtwin_chips, **{"strict": False, **(marker.kwargs if marker else {})})
