"""Five LED driver chips in Verilog, for testing driver software before the board arrives."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ledtwin.bench import Bench as Bench
    from ledtwin.chip import Chip as Chip
    from ledtwin.errors import LedtwinError as LedtwinError
    from ledtwin.errors import SimulatorError as SimulatorError

# Names are loaded on first use, because pytest imports this package in every run.
_HOMES = {
    "Bench": "bench",
    "Chip": "chip",
    "LedtwinError": "errors",
    "SimulatorError": "errors",
}

__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
