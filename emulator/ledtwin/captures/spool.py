"""Reads a capture to its end before anything is simulated, keeping its edges on disk.

So damage on the last line is refused in seconds, and the sample period is known from the start.
"""

import marshal
from collections.abc import Callable, Iterator, Sequence
from itertools import compress
from operator import ne, sub
from typing import BinaryIO

from ledtwin.captures.formats.base import MAX_CHANGES, MAX_SECONDS, NS, Batch, Capture
from ledtwin.captures.formats.period import Grid
from ledtwin.captures.formats.volts import Input


class Spool:
    """The chosen channels of a capture. Times are in ns."""

    start: int  # on the capture's own clock
    first: int  # the levels then
    duration: int
    count: int  # changes after the start
    merged: list[int]  # for each channel, the pulses that began and ended within a nanosecond
    period: int
    period_inferred: bool
    rounding: int  # the step to which the times are rounded, where that lengthens the period

    def __init__(
        self,
        capture: Capture,
        columns: Sequence[int],
        pulled_up: int,
        file: BinaryIO,
        progress: Callable[[float], None],
        inputs: Sequence[Input | None] = (),
    ) -> None:
        self._file = file
        self.count = self._batches = 0
        self.merged = [0] * len(columns)
        grid, edge, last = Grid(), None, None
        for times, levels in self._settled(capture.changes(columns, pulled_up, inputs)):
            if last is None:
                self.start, self.first, last = times[0], levels[0], levels[0]
            if self.start:
                times = [time - self.start for time in times]
            self.duration = times[-1]
            if self.duration > MAX_SECONDS * NS:
                raise capture.error(
                    f"the capture lasts more than {MAX_SECONDS // 3600} hours, which is the "
                    "limit; is the unit of time right?"
                )
            progress(capture.progress)
            moved, last = list(map(ne, levels, [last, *levels])), levels[-1]
            if not all(moved):
                times, levels = list(compress(times, moved)), list(compress(levels, moved))
            if not times:
                continue
            self.count, self._batches = self.count + len(times), self._batches + 1
            if self.count > MAX_CHANGES:
                raise capture.too_many_edges(MAX_CHANGES)
            if capture.sample_rate is None:  # the start of an export need not be on a sample
                edges, edge = times if edge is None else [edge, *times], times[-1]
                for gap in set(map(sub, edges[1:], edges)):
                    grid.add(gap)
            marshal.dump(marshal.dumps((times, levels), 2), file)
        if abs(self.start) >= 1 << 63:
            raise capture.error("the first time is out of range; is the unit of time right?")
        self.period, self.period_inferred, self.rounding = grid.period(capture)

    def batches(self) -> Iterator[Batch]:
        """The changes, with times counted from the start."""
        self._file.seek(0)
        for _ in range(self._batches):
            yield marshal.loads(marshal.load(self._file))

    def _settled(self, batches: Iterator[Batch]) -> Iterator[Batch]:
        """The last of the changes at each time. Each batch's last is held back for the next."""
        held: Batch = [], []
        before = None  # the levels that led to those
        for times, levels in batches:
            times, levels = held[0] + times, held[1] + levels
            before = levels[0] if before is None else before
            if not all(map(ne, times, times[1:])):
                times, levels = self._merge(times, levels, before)
            held = [times.pop()], [levels.pop()]
            if times:
                before = levels[-1]
                yield times, levels
        yield held

    def _merge(self, times: list[int], levels: list[int], before: int) -> Batch:
        ends = [*map(ne, times, times[1:]), True]
        for ended, these, following in zip(ends, levels, levels[1:], strict=False):
            if ended:
                before = these
            elif undone := (these ^ before) & (these ^ following):
                self.merged = [n + (undone >> bit & 1) for bit, n in enumerate(self.merged)]
        return list(compress(times, ends)), list(compress(levels, ends))
