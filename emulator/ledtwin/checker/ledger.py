"""Where faults become violations: folded, waived, expected, promoted and raised."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from types import TracebackType

from ledtwin.checker.buses.decoder import Fault
from ledtwin.checker.callers import Place, Source, show
from ledtwin.checker.rules import RULES, check_rules, promoted_rules
from ledtwin.checker.swallowed import RaisedErrors
from ledtwin.checker.violation import Severity, Violation, ViolationError

Effect = Callable[[int], str]  # given the present time, what the chip has done about a fault
UNDER_WAY = "The transfer is still under way, and no register has changed yet."
_CUT_SHORT = "The run ended in the transfer, and no register had changed."
_Kind = tuple[str, float | None, str | None, object]  # rule, limit, chip, pin or register


class Book:
    """Violations, folded."""

    def __init__(self) -> None:
        self.violations: list[Violation] = []
        self.folds: dict[tuple[_Kind, Severity, Place | None], Violation] = {}


class Ledger:
    def __init__(self, strict: bool) -> None:
        self.strict = strict
        self.book = Book()
        self.expectations: list[Expectation] = []
        self.suspicion = ""  # a sentence to add to each timing error from now on
        self.raised = RaisedErrors()
        self._held = False
        self._waived: set[str] = set()
        self._promoted: set[str] = set()
        self._latest: dict[_Kind, tuple[int, Violation]] = {}  # with its cause
        self._unexplained: list[tuple[Violation, Effect]] = []
        # Errors to raise, by their fold. A repeat is raised as itself, not as the first.
        self._unraised: dict[int, Violation] = {}

    def waive(self, rules: str | Iterable[str]) -> None:
        self._waived |= check_rules(rules)

    def promote(self, rules: bool | str | Iterable[str]) -> None:
        """Make errors of these warnings; see `rules.promoted_rules`."""
        self._promoted |= promoted_rules(rules)

    def add(
        self,
        fault: Fault,
        chip: str | None,
        subject: object,
        place: Callable[[], Source | None],
        effect: Effect | None,
    ) -> Violation | None:
        """Returns the fault's own violation, unless it was waived or only counted."""
        rule = fault.rule
        kind = (rule, fault.limit, chip, subject)
        expected = [each.book for each in self.expectations if rule in each.rules]
        if rule in self._waived and not expected:
            return None
        cause, latest = self._latest.get(kind, (None, None))
        if latest is not None and cause == fault.cause and not expected:
            latest.count += 1  # one call started it, and it goes on by itself
            return None

        book = expected[-1] if expected else self.book
        severity: Severity = "error" if rule in self._promoted else RULES[rule]
        source, callers = place() or (None, ())
        first = book.folds.get((kind, severity, source))
        raises = self.strict and severity == "error" and not expected
        found = None
        if first is None or (raises and id(first) not in self._unraised):
            found = Violation(
                rule=rule,
                severity=severity,
                time=fault.time / 1e9,
                since=fault.since / 1e9,
                measured=fault.measured,
                limit=fault.limit,
                chip=chip,
                message=fault.message,
                source=show(source),
                callers=tuple(str(show(each)) for each in callers),
            )
            if self.suspicion and RULES[rule] == "error" and fault.limit is not None:
                found.message += f" {self.suspicion}"
            if effect is not None:
                self._unexplained.append((found, effect))
            if raises:
                self._unraised[id(first or found)] = found
            if first is None:
                book.folds[kind, severity, source] = found
                book.violations.append(found)
        if first is not None:
            first.count += 1
        self._latest[kind] = (fault.cause, book.folds[kind, severity, source])
        return found

    def explain(self, now: int) -> None:
        """An effect that is `UNDER_WAY` is asked again, until it has an outcome."""
        waiting, self._unexplained = self._unexplained, []
        for violation, effect in waiting:
            told = effect(now)
            violation.message = f"{violation.message.removesuffix(f' {UNDER_WAY}')} {told}".rstrip()
            if told == UNDER_WAY:
                self._unexplained.append((violation, effect))

    def finish(self, now: int) -> None:
        """Give the last word on transfers that will never end."""
        self._unexplained = [(found, lambda now: _CUT_SHORT) for found, _ in self._unexplained]
        self.explain(now)

    @contextmanager
    def held(self) -> Iterator[None]:
        """A block that must not be cut short. Its errors are raised by the next call after it."""
        was, self._held = self._held, True
        try:
            yield
        finally:
            self._held = was

    def raise_errors(self) -> None:
        __tracebackhide__ = True
        if self._unraised and not self._held:
            errors, self._unraised = self._unraised, {}
            error = ViolationError(sorted(errors.values(), key=lambda error: error.time))
            self.raised.add(error)
            raise error


class Expectation:
    """Takes the violations of its rules while it is entered, and fails if one rule had none."""

    def __init__(self, ledger: Ledger, rules: Iterable[str], catch_up: Callable[[], None]) -> None:
        self.rules = check_rules(rules)
        if not self.rules:
            raise ValueError('name the rule to expect, as in expect("tEN")')
        self.book = Book()
        self._ledger = ledger
        self._catch_up = catch_up

    def __enter__(self) -> list[Violation]:
        self._catch_up()
        self._ledger.expectations.append(self)
        return self.book.violations

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        __tracebackhide__ = True
        try:
            self._catch_up()
        finally:
            self._ledger.expectations.remove(self)
        missing = self.rules - {found.rule for found in self.book.violations}
        if missing and error is None:
            others = "".join(f"\n{found}" for found in self._ledger.book.violations[-5:])
            raise AssertionError(
                f"expected a violation of {' and '.join(sorted(missing))}, but none came"
                + (f"; the bench has these:{others}" if others else "")
            )
