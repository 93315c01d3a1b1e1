"""Which of the code in the bench's own process is the guest's, and which is a tool's."""

import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache, wraps
from types import FrameType

from ledtwin.checker.callers import Place, python_caller
from ledtwin.checker.violation import ViolationError

# These keep real time, with whatever they call in the standard library. A user's own module may
# have one of the second kind of name, so those count only where packages are installed.
_TOOLS_ANYWHERE = {"ledtwin", "debugpy", "pydevd", "_pydevd_bundle"}
_TOOLS = {
    *("cocotb", "_pytest", "pytest", "pluggy", "xdist", "execnet", "hypothesis"),
    *("coverage", "pdb", "bdb", "cProfile", "profile"),
}
_WAYS_TO_ASK = {"ViolationError", "raises", "assertRaises"}  # for an error to be raised


@cache
def _owner(module: str, file: str) -> str:
    package = module.partition(".")[0]
    if package in _TOOLS_ANYWHERE:
        return "tool"
    if "-packages/" not in file and not file.startswith(("<", sysconfig.get_path("stdlib"))):
        return "guest"
    if package in _TOOLS or package.startswith("pytest_"):
        return "tool"
    return "" if package in sys.stdlib_module_names else "guest"


def _owner_of(frame: FrameType) -> str:
    return _owner(str(frame.f_globals.get("__name__")), frame.f_code.co_filename)


def is_guests(frame: FrameType | None, thread: threading.Thread | None = None) -> bool:
    """Say whether a stack is the guest's, by its innermost code outside the standard library."""
    while frame is not None:
        if owner := _owner_of(frame):
            return owner == "guest"
        frame = frame.f_back
    # A Timer thread belongs to whoever wrote its callback. pytest-timeout has one.
    function = getattr(thread or threading.current_thread(), "function", None)
    if function is None or not hasattr(function, "__code__"):
        return True
    return _owner(function.__module__, function.__code__.co_filename) != "tool"


def is_ledtwins(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).startswith("ledtwin.")


def guests_line() -> Place | None:
    """In a thread that runs only a library's code, it is the line that started the thread."""
    return python_caller() or vars(threading.current_thread()).get("ledtwin_origin")


@contextmanager
def threads_traced() -> Iterator[None]:
    """A block in which new threads remember their origin, for `guests_line`."""
    usual = threading.Thread.start

    @wraps(usual)
    def start(thread: threading.Thread) -> None:
        vars(thread)["ledtwin_origin"] = guests_line()
        usual(thread)

    threading.Thread.start = start  # type: ignore[method-assign, assignment]
    try:
        yield
    finally:
        threading.Thread.start = usual  # type: ignore[method-assign]


def raise_swallowed(raised: list[ViolationError]) -> None:
    """Raise again the first error that the guest caught with no thought of ledtwin."""
    __tracebackhide__ = True
    for error in raised:
        catcher = error.__traceback__.tb_frame if error.__traceback__ else None
        if catcher is None or _owner_of(catcher) == "tool":
            continue
        if _WAYS_TO_ASK.isdisjoint(catcher.f_code.co_names):
            again = ViolationError(error.violations)
            again.add_note(
                f"ledtwin: {catcher.f_code.co_name} caught this error and went on. "
                "If the violation is meant, use bench.expect"
            )
            raise again
