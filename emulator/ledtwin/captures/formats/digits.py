"""Finds how finely a table's times are written."""

from collections import Counter
from decimal import Decimal

_MOSTLY = 0.75  # of rounded numbers, nine in ten need their last digit
_CONVINCING = 12  # numbers without an exponent


class Digits:
    """Counts the shapes of numbers, to find the worth of their last digit.

    A fixed count of decimals gives one worth. A fixed count of significant digits, as in
    `1.02E-04`, gives the coarsest in the largest numbers. A number may also be short only because
    its last zeros were dropped, and then it shows nothing.
    """

    def __init__(self) -> None:
        self._shapes: Counter[tuple[bool, int, int]] = Counter()

    def add(self, number: Decimal, has_exponent: bool) -> None:
        if number:
            _, digits, power = number.as_tuple()
            self._shapes[has_exponent, len(digits), int(power)] += 1

    @property
    def power(self) -> int | None:
        """The power of ten to which the numbers may have been rounded, if any was seen."""
        if not self._shapes:
            return None
        finest = min(power for _, _, power in self._shapes)
        return max([finest, *self._rounded(True), *self._rounded(False)])

    def _rounded(self, has_exponent: bool) -> list[int]:
        """List the last digit's powers, if one kind of number has a fixed count of digits."""
        shapes = {key[1:]: n for key, n in self._shapes.items() if key[0] == has_exponent}
        most = max((digits for digits, _ in shapes), default=0)
        full = {power: n for (digits, power), n in shapes.items() if digits == most}
        needed = max(_MOSTLY * sum(shapes.values()), 0 if has_exponent else _CONVINCING)
        return list(full) if most > 1 and sum(full.values()) >= needed else []
