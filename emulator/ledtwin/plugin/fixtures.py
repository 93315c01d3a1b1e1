"""The `bench` fixture and its kin, with their options and marker."""

import inspect
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack
from types import TracebackType
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from ledchips import Host
    from ledtwin.bench import Bench
    from ledtwin.checker.swallowed import RaisedErrors
    from ledtwin.parts.chip import ChipLike
    from ledtwin.sim.launch import Pool

_BENCHES = pytest.StashKey[list["Bench"]]()
_CORNERS = ("min", "typ", "max")


def pytest_addoption(parser: pytest.Parser) -> None:
    group = parser.getgroup("ledtwin")
    group.addoption(
        "--ledtwin-corner",
        choices=(*_CORNERS, "all"),
        default="typ",
        help="where the fixtures' chips lie in the datasheets' windows; all tries each of three",
    )
    group.addoption(
        "--ledtwin-simulator",
        choices=("icarus", "verilator"),
        default="icarus",
        help="for the fixtures' benches",
    )
    group.addoption(
        "--ledtwin-promote",
        action="append",
        default=[],
        metavar="RULE",
        help="on the fixtures' benches, make errors of a warning, of `ratings` or of `all`",
    )
    group.addoption(
        "--ledtwin-waive",
        action="append",
        default=[],
        metavar="RULE",
        help="on the fixtures' benches, ignore a rule",
    )
    group.addoption(
        "--ledtwin-failures",
        default="ledtwin-failures",
        metavar="DIR",
        help="where a failed test's waveform is kept (default: ledtwin-failures)",
    )


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "chips(*chips, **options): what the `bench` fixture holds, as for ledtwin.Bench"
    )
    if config.getoption("ledtwin_promote") or config.getoption("ledtwin_waive"):
        try:
            with_rules(config, {})
        except ValueError as error:
            raise pytest.UsageError(f"--ledtwin-promote or --ledtwin-waive: {error}") from None


def with_rules(config: pytest.Config, options: dict[str, Any]) -> dict[str, Any]:
    """Add the rules that the command line promotes and waives to a bench's own options."""
    from ledtwin.checker.rules import check_rules, promoted_rules

    promoted = promoted_rules(options.get("promote", False))
    promoted |= promoted_rules(config.getoption("ledtwin_promote"))
    waived = check_rules(options.get("waive", ())) | check_rules(config.getoption("ledtwin_waive"))
    return {**options, "promote": promoted, "waive": waived}


def pytest_generate_tests(metafunc: pytest.Metafunc) -> None:
    if "ledtwin_corner" in metafunc.fixturenames:
        marker = metafunc.definition.get_closest_marker("chips")
        pinned = marker is not None and "corner" in marker.kwargs
        if metafunc.config.getoption("ledtwin_corner") == "all" and not pinned:
            metafunc.parametrize("ledtwin_corner", _CORNERS)


@pytest.fixture
def ledtwin_corner(request: pytest.FixtureRequest) -> str:
    """The corner that this test runs at."""
    marker = request.node.get_closest_marker("chips")
    pinned = marker.kwargs.get("corner") if marker else None
    return str(pinned or request.config.getoption("ledtwin_corner"))


@pytest.fixture(scope="session")
def _ledtwin_pool() -> Iterator["Pool"]:
    from ledtwin.sim.launch import Pool

    pool = Pool()
    yield pool
    pool.close()


@pytest.fixture
def make_bench(
    request: pytest.FixtureRequest, _ledtwin_pool: "Pool", ledtwin_corner: str
) -> Iterator[Callable[..., "Bench"]]:
    """Like `ledtwin.Bench`, but it reuses simulators and closes its benches after the test."""
    from ledtwin.bench import Bench

    simulator = request.config.getoption("ledtwin_simulator")
    with ExitStack() as stack:

        def make(*chips: "ChipLike", **options: Any) -> Bench:
            for name in options.keys() - inspect.signature(Bench).parameters.keys():
                raise TypeError(
                    f"a bench has no option {name!r}; a board option goes with its chip, "
                    f"as in Chip({chips[0] if chips else 'sc614'!r}, {name}={options[name]!r})"
                )
            options = {"corner": ledtwin_corner, "simulator": simulator, **options}
            options = with_rules(request.config, options)
            made = stack.enter_context(Bench(*chips, **options, _pool=_ledtwin_pool))
            request.node.stash.setdefault(_BENCHES, []).append(made)
            return made

        yield make
    request.node.stash[_BENCHES] = []  # pytest keeps its items to the end


@pytest.fixture
def ledtwin_chips(request: pytest.FixtureRequest) -> list["ChipLike"]:
    """The chips for `bench`: those of the `chips` marker, unless you override this fixture."""
    for marker in request.node.iter_markers("chips"):
        if marker.args:
            return list(marker.args)
    pytest.fail(
        'choose the chips with @pytest.mark.chips("sc627a"), or override the '
        "`ledtwin_chips` fixture",
        pytrace=False,
    )


@pytest.fixture
def bench(
    request: pytest.FixtureRequest,
    make_bench: Callable[..., "Bench"],
    ledtwin_chips: list["ChipLike"],
) -> "Bench":
    """A `ledtwin.Bench` in its power-on state, with the options of the `chips` markers."""
    options: dict[str, Any] = {}
    for marker in request.node.iter_markers("chips"):
        options = {**marker.kwargs, **options}
    return make_bench(*ledtwin_chips, **options)


@pytest.fixture
def host(bench: "Bench") -> "Host":
    """The host of `bench`, to give to a driver."""
    return bench.host


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Generator[None, object, object]:
    """Fail the test itself for an error that it swallowed, and not just its teardown."""
    __tracebackhide__ = True

    def raised() -> list["RaisedErrors"]:
        return [_raised_by(bench) for bench in item.stash.get(_BENCHES, [])]

    try:
        result = yield
        for errors in raised():
            errors.raise_swallowed()
        return result
    finally:
        for errors in raised():
            errors.forget()


def _raised_by(bench: "Bench") -> "RaisedErrors":
    from ledtwin.bench.base import core_of

    return core_of(bench).checker.ledger.raised


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report() -> Generator[None, pytest.CollectReport, pytest.CollectReport]:
    report = yield
    if report.failed and "can only be run on a Raspberry Pi" in report.longreprtext:
        advice = (
            "RPi.GPIO looks for a Pi as it is imported. Import it inside `with VirtualLinux`, or "
            "install rpi-lgpio and set RPI_LGPIO_REVISION=c03111 in the environment."
        )
        report.longrepr = f"{report.longreprtext}\nledtwin: {advice}"
    return report


def _fill_in_lines(error: BaseException | None) -> None:
    """Give every entry of a traceback a line number, as pytest cannot report one without.

    Python gives the last jump of some loops no line. A timeout's signal can strike there, and a
    test that hangs spends nearly all its time in our loops.
    """
    seen = set()
    while error is not None and id(error) not in seen:
        seen.add(id(error))
        entry = error.__traceback__
        while entry is not None and (inner := entry.tb_next) is not None:
            line: int | None = inner.tb_lineno
            if line is None:
                line = inner.tb_frame.f_code.co_firstlineno
                entry.tb_next = TracebackType(inner.tb_next, inner.tb_frame, inner.tb_lasti, line)
            entry = entry.tb_next
        error = error.__cause__ or error.__context__


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(
    item: pytest.Item, call: pytest.CallInfo[None]
) -> Generator[None, pytest.TestReport, pytest.TestReport]:
    _fill_in_lines(call.excinfo.value if call.excinfo else None)
    report = yield
    if benches := item.stash.get(_BENCHES, []):
        from ledtwin.plugin import post_mortem

        folder = item.config.invocation_params.dir / item.config.getoption("ledtwin_failures")
        if report.failed:
            cause = call.excinfo.exconly().partition("\n")[0] if call.excinfo else ""
            text = post_mortem.keep(benches[-1], folder, item.nodeid, cause)
            if add_section := getattr(report.longrepr, "addsection", None):
                add_section("ledtwin", text)  # which JUnit files take too
            else:
                report.sections.append(("ledtwin", text))
        elif report.when == "call":
            post_mortem.forget(folder, item.nodeid)
    return report
