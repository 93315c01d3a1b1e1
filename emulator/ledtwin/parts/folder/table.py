"""Reads the keys of a TOML table. Each mistake names the file and the key."""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches
from pathlib import Path
from typing import Any, TypeVar

from ledtwin.errors import ChipError
from ledtwin.parts.timing import Window

_T = TypeVar("_T")

_KINDS = {str: "text in quotes", bool: "true or false", list: "a list", dict: "a table"}
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")


class Table:
    """A key with no `default` is required."""

    def __init__(self, file: Path, values: dict[str, Any], path: str = "") -> None:
        self.values = values
        self._file = file
        self._path = path

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def error(self, key: str, problem: str) -> ChipError:
        """Keep the message on one line, so that a key cannot pass for a message of ours."""
        return ChipError(f"{self._file}: {self._path}{key} {problem}".replace("\n", r"\n"))

    def wrong(self, key: str, wanted: str) -> ChipError:
        return self.error(key, f"must be {wanted}, not {self.values[key]!r}")

    def allow(self, keys: Iterable[str]) -> "Table":
        known = list(keys)
        for key in self.values:
            if key not in known:
                close = get_close_matches(key.lower(), known, n=1)
                advice = f"did you mean {close[0]}?" if close else f"use {', '.join(known)}"
                raise self.error(key, f"is not a key here; {advice}")
        return self

    def raw(self, key: str, default: object = None) -> Any:
        if key not in self.values and default is None:
            raise self.error(key, "is missing")
        return self.values.get(key, default)

    def get(self, key: str, kind: type[_T], default: _T | None = None) -> _T:
        if not isinstance(value := self.raw(key, default), kind):
            raise self.wrong(key, _KINDS[kind])
        return value

    def table(self, key: str, default: dict[str, Any] | None = None) -> "Table":
        return Table(self._file, self.get(key, dict, default), f"{self._path}{key}.")

    def items(self, key: str) -> "Table":
        """A list that is not empty, as a table whose keys are [0], [1] and so on."""
        if not (values := self.get(key, list)):
            raise self.error(key, "is empty")
        return Table(self._file, {f"[{n}]": it for n, it in enumerate(values)}, self._path + key)

    def choice(self, key: str, choices: Sequence[_T], default: _T | None = None) -> _T:
        if (value := self.raw(key, default)) not in choices:
            raise self.wrong(key, f"one of {', '.join(map(str, choices))}")
        return choices[choices.index(value)]

    def integer(self, key: str, low: int, high: int, default: int | None = None) -> int:
        if type(value := self.raw(key, default)) is not int or not low <= value <= high:
            raise self.wrong(key, f"a whole number from {low} to {high} (0x{high:02X})")
        return value

    def number(
        self, key: str, low: float = 0, high: float = math.inf, default: float | None = None
    ) -> float:
        value: float = self.raw(key, default)
        if type(value) not in (int, float) or not low <= value <= high or abs(value) > 1e12:
            top = f"to {high:g}" if high < math.inf else "up"
            raise self.wrong(key, f"a number from {low:g} {top}")
        return value

    def name(self, key: str, pattern: re.Pattern[str] = _NAME) -> str:
        if not pattern.fullmatch(name := self.get(key, str)):
            raise self.wrong(key, "a letter and then letters, digits or _")
        return name

    def names(self) -> Iterator[str]:
        """The keys of a table in which the user chooses them."""
        for key in self.values:
            if not _NAME.fullmatch(key):
                raise self.error(key, "must be named by a letter and then letters, digits or _")
            yield key

    def span(self, key: str, default: tuple[float, float], low: float = 0) -> tuple[float, float]:
        """`{ min = 2.5, max = 5.5 }`"""
        if key not in self:
            return default
        table = self.table(key).allow(["min", "max"])
        least = table.number("min", low)
        return least, table.number("max", least)

    def window(self, key: str, default: float) -> Window:
        """A number, or `{ min = 1.7, typ = 2.0, max = 2.4 }`."""
        if not isinstance(self.values.get(key), dict):
            return Window.of(self.number(key) if key in self else default)
        table = self.table(key).allow(Window._fields)
        typical = table.number("typ")
        least = table.number("min", high=typical, default=typical)
        return Window(least, typical, table.number("max", typical, default=typical))
