"""Warns when the user's code sleeps or waits beside a bench, whose time that does not move."""

import inspect
import time
from collections.abc import Iterator
from contextlib import contextmanager
from weakref import WeakKeyDictionary

from ledtwin.bench.intercept import Interceptor
from ledtwin.bench.real_waits import Waits
from ledtwin.checker import Checker
from ledtwin.checker.buses.decoder import Fault
from ledtwin.checker.callers import Source, is_users, python_caller, show
from ledtwin.checker.rules import REAL_SLEEP
from ledtwin.sim.engine import Engine
from ledtwin.units import quantity

_checkers: WeakKeyDictionary[Engine, Checker] = WeakKeyDictionary()
_simulating: list[object] = []  # has an entry while a `VirtualLinux` block is open


def _sleep(*arguments: float, **keywords: object) -> None:
    __tracebackhide__ = True
    _interceptor.real(*arguments, **keywords)
    frame = inspect.currentframe()
    for _ in range(2):  # past the interceptor's
        frame = frame and frame.f_back
    if frame is None or not arguments[0]:
        return
    module = str(frame.f_globals.get("__name__"))
    if is_users(module, frame.f_code.co_filename) or module.startswith("ledchips."):
        _slept("time.sleep", float(arguments[0]), python_caller())


def _slept(call: str, seconds: float, place: Source | None) -> None:
    what = (
        f"took {quantity(seconds)} of real time, and the chips saw none of it. "
        "Call bench.host.sleep, or put the code inside `with VirtualLinux(bench)`."
    )
    for engine, checker in list(_checkers.items()):
        report(engine, checker, call, what, seconds, place)


_interceptor = Interceptor(time.sleep, _sleep)
_waits = Waits(_slept)


def report(
    engine: Engine,
    checker: Checker,
    call: str,
    what: str,
    seconds: float | None,
    place: Source | None,
) -> None:
    """The `call` at `place` keeps real time. `what` follows its name in the message."""
    now = engine.trace.end
    fault = Fault(REAL_SLEEP, now, now, time.monotonic_ns(), f"{call} {what}", seconds)
    checker.ledger.add(fault, next(iter(engine.board.chips)), None, lambda: place, None)
    where = f" at {show(place.place)}" if place else ""
    checker.ledger.suspicion = f"The {call}{where} may be why: it took no simulated time."


def _update() -> None:
    if _checkers and not _simulating:
        _interceptor.start()
        _waits.start()
    else:
        _interceptor.stop()
        _waits.stop()


@contextmanager
def watched(engine: Engine, checker: Checker) -> Iterator[None]:
    """A block in which such sleeps are reported to `checker`."""
    _checkers[engine] = checker
    _update()
    try:
        yield
    finally:
        _checkers.pop(engine, None)
        _update()


def is_simulated() -> bool:
    return bool(_simulating)


@contextmanager
def simulated() -> Iterator[None]:
    """A block in which sleeps are not real."""
    _simulating.append(None)
    _update()
    try:
        yield
    finally:
        _simulating.pop()
        _update()
