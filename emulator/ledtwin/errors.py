"""The exceptions that ledtwin raises on its own account, and the mistakes that they name."""

import re

# Control codes but the tab and the newline, and the marks that reorder or break a line of text.
_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def printable(text: str) -> str:
    """Spell out the characters that a terminal would obey, so that it shows them instead."""
    return _CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode(), text)


class LedtwinError(Exception):
    """Something went wrong for a reason that the message names."""


class SimulatorError(LedtwinError, RuntimeError):
    """The simulator is missing, would not build or start, or has gone."""


class ChipError(LedtwinError, ValueError):
    """A mistake in a chip's folder, or a figure that its description leaves out."""

    def __str__(self) -> str:
        """Escape control codes, as the message may quote a folder that someone else wrote."""
        return printable(super().__str__())


class DatasheetWarning(UserWarning):
    """One of the checker's warnings, given as a strict bench closes."""


class UnknownNameError(LedtwinError, KeyError, ValueError):
    """A part, chip, pin, sink or option that does not exist. The message lists those that do."""

    def __str__(self) -> str:
        return str(self.args[0])


def unknown(kind: str, name: object, choices: list[str] | tuple[str, ...]) -> UnknownNameError:
    return UnknownNameError(f"unknown {kind} {name!r}; choose from {', '.join(choices) or 'none'}")


class Named(dict[str, float]):
    """A dict whose `KeyError` lists its keys."""

    def __missing__(self, key: str) -> float:
        raise unknown("output", key, list(self))


class Sealed:
    """Refuses to set a public name that it lacks, which would otherwise do nothing, silently."""

    def __setattr__(self, name: str, value: object) -> None:
        if name[0] != "_" and not hasattr(type(self), name):
            members = ((key, getattr(type(self), key)) for key in dir(type(self)))
            settable = [key for key, member in members if getattr(member, "fset", None)]
            raise AttributeError(
                f"{name} cannot be set here; "
                + (
                    f"these can: {', '.join(settable)}"
                    if settable
                    else "options go to Bench(...) and Chip(...)"
                )
            )
        super().__setattr__(name, value)
