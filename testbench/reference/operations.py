"""What can be done to a chip. Each function gives `({pin: level}, nanoseconds)` steps."""

from collections.abc import Callable
from typing import NamedTuple

from testbench.reference.i2c import BRIDGE, SPIKE


class Operation(NamedTuple):
    make: Callable
    args: tuple

    def __repr__(self):
        return f"op({', '.join([self.make.__name__, *map(repr, self.args)])})"


def op(make, *args):
    return Operation(make, args)


def surround(what, value):
    """A change of surroundings, as `Model.surround` takes it. No pin moves."""
    return []


def pause(ns):
    return [({}, ns)]


def hold(pin, level, ns):
    return [({pin: level}, ns)]


def pulses(pin, low, high, *bursts):
    """For each `(count, rest)`, that many low pulses and then a high line for `rest`."""
    steps = []
    for count, rest in bursts:
        steps += [({pin: 0}, low), ({pin: 1}, high)] * count
        steps[-1] = ({pin: 1}, rest)
    return steps


def pwm(ns, *waves):
    """For `ns`, each `(pin, period, high)`."""
    edges = {}
    for pin, period, high in waves:
        for start in range(0, ns, period):
            edges.setdefault(start, {})[pin] = 1
            if high < period and start + high < ns:
                edges.setdefault(start + high, {})[pin] = 0
    times = sorted(edges)
    return [(edges[time], end - time) for time, end in zip(times, [*times[1:], ns], strict=True)]


class Timing(NamedTuple):
    low: int
    high: int
    hold: int  # from SCL falling to SDA changing; below 0, SDA changes first
    spike: str | None = None  # a line that has a spike in the middle of each low and high


TIMINGS = {
    "fast": Timing(1300, 1200, 300),
    "standard": Timing(5000, 5000, 1000),
    "short high": Timing(1673, 600, 450),
    "no hold": Timing(1300, 973, 0),
    "late data": Timing(1301, 973, 1201),
    "early data": Timing(1300, 973, -BRIDGE),
    "SCL spikes": Timing(3001, 3003, 100, "SCL"),
    "SDA spikes": Timing(3001, 3003, 100, "SDA"),
}


def i2c(timing, symbols):
    """A controller that ignores what the target does.

    `symbols` has, between spaces: `S`, `P`, a byte in hex after `x` (with a ninth clock for its
    acknowledge), `A` or `N` (read a byte and acknowledge it or not), or bare bits.
    """
    low, high, data_hold, spiked = TIMINGS[timing]
    steps = []

    def stay(levels, ns, **lines):
        if spiked:
            level = lines[spiked]
            steps.extend([(levels, ns // 2), ({spiked: 1 - level}, SPIKE)])
            levels, ns = {spiked: level}, ns - ns // 2 - SPIKE
        steps.append((levels, ns))

    def clock(bit):
        if data_hold < 0:
            steps.extend([({"SDA": bit}, -data_hold), ({"SCL": 0}, low)])
        elif data_hold == 0:
            steps.append(({"SCL": 0, "SDA": bit}, low))
        else:
            steps.append(({"SCL": 0}, data_hold))
            stay({"SDA": bit}, low - data_hold, SCL=0, SDA=bit)
        stay({"SCL": 1}, high + min(data_hold, 0), SCL=1, SDA=bit)

    for place, symbol in enumerate(symbols.split()):
        if symbol == "S":
            if place:
                clock(1)
            steps.append(({"SDA": 0}, 600))
        elif symbol == "P":
            clock(0)
            steps.append(({"SDA": 1}, 1300))
        else:
            if symbol[0] == "x":
                symbol = f"{int(symbol[1:], 16):08b}1"
            for bit in {"A": "111111110", "N": "111111111"}.get(symbol, symbol):
                clock(int(bit))
    return steps
