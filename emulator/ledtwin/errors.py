"""The exceptions that ledtwin raises on its own account."""


class LedtwinError(Exception):
    """Something went wrong for a reason that the message names."""


class SimulatorError(LedtwinError, RuntimeError):
    """The simulator is missing, would not build or start, or has gone."""


class UnknownNameError(LedtwinError, KeyError, ValueError):
    """A part, chip, pin, sink or option that does not exist. The message lists those that do."""

    def __str__(self) -> str:
        return str(self.args[0])


def unknown(kind: str, name: object, choices: list[str] | tuple[str, ...]) -> UnknownNameError:
    return UnknownNameError(f"unknown {kind} {name!r}; choose from {', '.join(choices) or 'none'}")
