"""Ways to read a chip's LEDs that hold however slow the host is."""

from itertools import pairwise


def lit(chip):
    """The sinks that carry current, with their mA."""
    return {sink: ma for sink, ma in chip.currents.items() if ma}


def each(sinks, ma):
    """What `lit` gives when the sinks in a space-separated list all carry `ma`."""
    return dict.fromkeys(sinks.split(), ma) if ma else {}


def changes(chip, sink):
    """The sink's history from its first light."""
    history = list(chip.history(sink))
    while history and not history[0][1]:
        del history[0]
    return history


def levels(chip, sink):
    return [ma for _, ma in changes(chip, sink)]


def gaps(history):
    """The time from each entry to the next."""
    return [later - earlier for (earlier, _), (later, _) in pairwise(history)]


def flashes(chip, sink):
    """`(mA, seconds)` for each stretch of light that has ended."""
    return [(ma, end - start) for (start, ma), (end, _) in pairwise(chip.history(sink)) if ma]
