"""Chips, a host and a checker on a running simulation, wherever that runs."""

from collections.abc import Iterable, Mapping

from ledtwin.board import Board
from ledtwin.disturbances import Disturbances
from ledtwin.engine import Engine
from ledtwin.errors import unknown
from ledtwin.host import SimulatedHost
from ledtwin.sim.link import Link
from ledtwin.twin import Twin
from ledtwin.waves import PathLike, write_waves

CLOCKS = ("skip", "free")


def check_clock(clock: str) -> None:
    if clock not in CLOCKS:
        raise unknown("clock", clock, CLOCKS)


class Rig:
    """All that a `Bench` and a board inside a user's cocotb test have in common."""

    def __init__(self, board: Board, link: Link, *, strict: bool, clock: str) -> None:
        check_clock(clock)
        self.engine = Engine(board, link)
        self.host = SimulatedHost(self.engine)
        self.inject = Disturbances(self.engine, self.host.i2c)
        self._twins = {name: Twin(self.engine, name) for name in board.chips}
        settings = {"free": int(clock == "free")}
        for twin in self._twins.values():
            settings |= twin._settings()
        self.engine.power_on(settings)

    def __getitem__(self, name: str) -> Twin:
        return self._twins[self.engine.board.chip(name).name]

    @property
    def chips(self) -> Mapping[str, Twin]:
        """Every chip, by name."""
        return dict(self._twins)

    def play(self, waveform: Iterable[tuple[Mapping[str, int], float]]) -> None:
        """Put `({pin: level}, seconds)` steps on the pins, legal or not, without a gap.

        A pin that a step leaves out keeps its level. 1 releases SCL or SDA.
        """
        line = self.engine.board.line
        self.host._play(
            ({line(pin): level for pin, level in levels.items()}, seconds)
            for levels, seconds in waveform
        )

    def level(self, pin: str) -> int:
        """The level on a pin, whoever drives it."""
        return self.engine.lines >> self.engine.board.line(pin) & 1

    def save_waves(self, path: PathLike) -> None:
        """Write the run so far as a VCD file."""
        self.engine.poll()
        write_waves(path, self.engine.board, self.engine.trace)
