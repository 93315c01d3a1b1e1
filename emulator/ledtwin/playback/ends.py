"""What a replay assumes about the time before and after a capture. Times are in ns."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import chain

from ledtwin.board import SCL, SDA, Board
from ledtwin.buses.decoder import ns
from ledtwin.captures.base import Change
from ledtwin.parts.timing import EZDimTiming, I2CTiming, SemPulseTiming
from ledtwin.units import counted, quantity

LEAD_IN = 2_000_000  # longer than any chip's start-up, and on the 12 MHz clock's grid
_SETTLE = 2000  # for the RTL to take a last edge
_RUN_ON = 1_000_000  # for a one-wire chip to act on its last pulse


@dataclass
class Ends:
    early: int = SCL | SDA  # the lines that take their first levels before the capture starts
    held: dict[int, int] = field(default_factory=dict)  # a line's mask: until when it stays high
    tail: int = 0
    notes: list[str] = field(default_factory=list)

    def begin(self, board: Board, captured: int, first: int, changes: Iterable[Change]) -> None:
        """`captured` has the lines that the capture holds, and `changes` can be read again."""
        for name, chip in board.chips.items():
            timing, bit = chip._model.timing, board.line(f"{name}.{chip._model.pins[0]}")
            if not isinstance(timing, I2CTiming | SemPulseTiming | EZDimTiming):
                # No lead-in: time at a PWM's first level would count towards its duty.
                self.notes.append(f"{name} is taken to start off, so its currents rise from 0.")
                continue
            mask, pin = 1 << bit, board.line_names[bit]
            self.early |= mask
            if isinstance(timing, SemPulseTiming):
                edges = _edges(mask, first, changes)
                if cut := _cut_write(timing, bool(first & mask), edges):
                    self.held[mask], pulses = cut
                    self.notes.append(
                        f"The capture begins inside a write on {pin}. "
                        f"What is left of it, {counted(pulses, 'pulse')}, was not played."
                    )
            if captured & mask and (first & mask or mask in self.held):
                self.notes.append(
                    f"{pin} was already high, so {name} is taken to start awake, with nothing "
                    "set. What it was told before the capture is unknown."
                )

    def end_on_edge(self, board: Board, last: int) -> None:
        """The file stops at its last change, as Logic 1's do, and not where the capture did."""
        self.tail = _SETTLE
        for name, chip in board.chips.items():
            high = last >> board.line(f"{name}.{chip._model.pins[0]}") & 1
            if high and isinstance(chip._model.timing, SemPulseTiming | EZDimTiming):
                self.tail = _RUN_ON
        self.notes.append(
            f"The file ends on an edge. Its last levels were held for {quantity(self.tail / 1e9)}."
        )

    def hold(self, time: int, word: int) -> int:
        for mask, until in self.held.items():
            if time <= until:
                word |= mask
        return word


def _edges(mask: int, first: int, changes: Iterable[Change]) -> Iterator[int]:
    level = first & mask
    for time, word in changes:
        if word & mask != level:
            level ^= mask
            yield time


def _cut_write(timing: SemPulseTiming, high: bool, edges: Iterator[int]) -> tuple[int, int] | None:
    """The end and the pulses of a write that was under way when the capture began.

    Played, its rest would be taken for an address, and each write after it would be misread.
    The capture began inside a burst if its first level is no longer than those that follow.
    Bursts come in pairs, so their number up to the next idle says whether that one was data.
    """
    longest_high, idle = ns(timing.high.most), ns(timing.address_hold.most)
    if (opening := next(edges, None)) is None:
        return None
    bursts: list[tuple[int, int]] = []  # the first two: their ends, and the pulses until then
    count, pulses, longest, last = 0, int(not high), 0, opening
    for number, time in enumerate(chain(edges, [1 << 62]), int(high)):
        length, last = time - last, time
        if number % 2:
            if length > idle:
                break
            pulses += 1
        elif length > longest_high:
            count += 1
            bursts += [(time - length, pulses)][: 2 - len(bursts)]
        if not count:
            longest = max(longest, length)
        if length > idle or (count and opening > 1.5 * longest):
            break
    if not bursts or opening > 1.5 * longest:
        return None
    return bursts[1 - count % 2]
