"""What every capture format offers, and the limits that all of them share."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import BinaryIO

from ledtwin.captures.formats.volts import Comparator, Input
from ledtwin.errors import LedtwinError

NS = 10**9  # nanoseconds in a second
MAX_BYTES = 4 << 30  # of a file, and of the samples that a .sr file expands to
MAX_CHANGES = 20_000_000
MAX_SECONDS = 24 * 3600
MAX_LINE = 65_536  # characters
MAX_CHANNELS = 100_000  # a simulator's VCD lists every net

Change = tuple[int, int]  # (time in ns, levels with one bit a channel)
Batch = tuple[list[int], list[int]]  # the times and the levels of some changes; never empty
BATCH = 4096  # changes, at most

_RATE = re.compile(
    r"(\d{1,12}(?:[.,]\d{1,12})?(?:e\+?\d{1,3})?)\s*([kmg]?)(?:hz|s/s|sa/s|sps)?", re.I
)
_PREFIXES = {"": 1, "k": 10**3, "m": 10**6, "g": 10**9}


class CaptureError(LedtwinError, ValueError):
    """A capture is damaged, ambiguous or too large, or lacks a channel."""


class Capture(ABC):
    """An open capture. Its header has been read; `changes` streams the rest, once."""

    channels: list[str]
    #: Samples a second, where the file or the user states it.
    sample_rate: Fraction | None = None
    #: The smallest step, in ns, that the format can express.
    tick: Fraction = Fraction(1)
    #: The worth, in ns, of the last digit of a table's times, once they have been read.
    digit: Fraction = Fraction(0)
    #: Whether files of this kind always come from sampling, never from a simulator.
    sampled = True

    def __init__(self, path: Path, file: BinaryIO) -> None:
        self.path = path
        self._file = file
        self.size = path.stat().st_size
        self.notes: list[str] = []
        #: By their bits in the levels, the channels that `changes` has read as volts.
        self.volts: dict[int, Comparator] = {}

    @abstractmethod
    def changes(
        self, columns: Sequence[int], pulled_up: int = 0, inputs: Sequence[Input | None] = ()
    ) -> Iterator[Batch]:
        """The first levels, each later change, and the levels again when the capture ends.

        Bit `n` of the levels is channel `columns[n]`. A channel that nothing drives has
        its bit of `pulled_up`, and one of volts is read as its entry in `inputs` would.
        Times never fall, and the last of equal times holds.
        Levels are repeated now and then in a long idle, so that progress can be shown.
        """

    def holds_volts(self, column: int) -> bool:
        return False

    @property
    def progress(self) -> float:
        """The share of the file that has been read."""
        return 1.0 if self._file.closed else min(1.0, self._file.tell() / self.size)

    def error(self, cause: str, line: int | None = None) -> CaptureError:
        where = f"{self.path}, line {line}" if line else str(self.path)
        return CaptureError(f"{where}: {cause}")

    def too_many_edges(self, most: int) -> CaptureError:
        return self.error(f"more than {most:,} edges, which is the limit; export a shorter range")


def in_batches(changes: Iterable[Change]) -> Iterator[Batch]:
    """A batch ends early where the levels repeat, so that progress shows."""
    times: list[int] = []
    levels: list[int] = []
    last = None
    for time, new in changes:
        times.append(time)
        levels.append(new)
        if new == last or len(times) == BATCH:
            yield times, levels
            times, levels = [], []
        last = new
    if times:
        yield times, levels


def parse_rate(text: str) -> Fraction | None:
    """Hertz from `24 MHz`, `500k` or `1e6`; None if the text is no usable rate."""
    match = _RATE.fullmatch(text.strip())
    if match is None:
        return None
    rate = Fraction(match[1].replace(",", ".")) * _PREFIXES[match[2].lower()]
    return rate if 1 <= rate <= 10**12 else None


def scale(count: int, step: Fraction) -> int:
    """`count` steps of `step` ns, to the nearest ns."""
    return (2 * count * step.numerator + step.denominator) // (2 * step.denominator)


def quote(text: str, width: int = 60) -> str:
    """Text from a file, cut short and made safe for a terminal."""
    return repr(text if len(text) <= width else text[:width] + "…")


def quote_name(name: str, width: int = 60) -> str:
    """A channel's name is cut at the front, since paths differ at their ends."""
    return repr(name if len(name) <= width else "…" + name[-width:])
