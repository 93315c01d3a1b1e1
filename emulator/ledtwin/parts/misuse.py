"""The form of the rules that a chip adds to its bus's. Times are in seconds."""

import math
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

    def stands(self, rule: str, registers: Mapping[int, int]) -> bool:
        return True


class DarkFade:
    """For the reviewer of a chip whose clock stops while no sink is enabled."""

    RULE = "dark-fade"
    _DOUBT = "The chip is assumed to fade in the dark; by its datasheet, sleep stops its clock."

    def __init__(self) -> None:
        self.cancel()

    def cancel(self) -> None:
        """The fade was turned off, so the level no longer depends on it."""
        self.began_dark = False  # of the fade that is running
        self._unseen = False  # and no sink has been enabled since
        self._step = math.inf  # the first in the dark, after its sinks were disabled

    def review(self, time: float, step: float, began: bool, enabled: bool) -> Iterator[Misuse]:
        """After a write, which `began` a fade or not. The next `step` is at that time, or inf."""
        if began or step == math.inf:
            self.began_dark = self._unseen = began and not enabled
            if self.began_dark:
                message = f"A fade took a step with no sink enabled. {self._DOUBT}"
                yield Misuse(self.RULE, message, after=step - time)
        if enabled:
            if time > self._step:
                message = f"Sinks were enabled after a fade had gone on without any. {self._DOUBT}"
                yield Misuse(self.RULE, message)
            self._unseen, self._step = False, math.inf
        elif not self._unseen and time <= self._step:
            self._step = step


class Rating(NamedTuple):
    """`sinks` together may carry more than `most` mA for only `seconds`."""

    rule: str
    sinks: tuple[str, ...]
    most: float
    seconds: float
    timed: bool = False  # whether the fault is in the time, not in the current


class PinRating(NamedTuple):
    """The absolute maximum voltages of a chip's control pins and its bus."""

    least: float | None  # None where the datasheet gives none
    over_supply: float  # the most by which a pin may exceed VIN
    borrowed: str = ""  # the sibling whose datasheet gives the figures, if the chip's does not
