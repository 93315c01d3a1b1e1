"""The form of the rules that a chip adds to its bus's. Times are in seconds."""

from collections.abc import Container, Iterator, Mapping
from typing import ClassVar, NamedTuple


class Write(NamedTuple):
    time: float  # when the chip took it
    register: int
    value: int
    before: Mapping[int, int]  # every register, just before
    unknown: Container[int] = ()  # those of `before` that may have been set before a capture began


class Misuse(NamedTuple):
    rule: str
    message: str
    measured: float | None = None
    limit: float | None = None
    after: float = 0  # it counts only if `Reviewer.stands` still holds this much later


class Reviewer:
    """Sees each write to one chip, in order, and knows what its datasheet warns against."""

    RULES: ClassVar[tuple[str, ...]] = ()

    def review(self, write: Write) -> Iterator[Misuse]:
        return iter(())

    def stands(self, registers: Mapping[int, int]) -> bool:
        return True


class Rating(NamedTuple):
    """`sinks` together may carry more than `current` mA for only `seconds`."""

    rule: str
    sinks: tuple[str, ...]
    current: float
    seconds: float
    timed: bool = False  # whether the fault is in the time, not in the current
