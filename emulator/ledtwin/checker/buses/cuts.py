"""Finds the I²C transfers that a START or STOP ends inside their address byte.

No target answers such a transfer, and nothing shows whose it was. Bus recovery ends an address in
the same way on purpose, so these forms of it are not reported:

- a START followed at once by a STOP, after which the clock rests;
- clocks with SDA released, around a stall, as when a controller was reset in the address;
- a START and four or more clocks with SDA released, which begin no seven-bit address;
- a START and a STOP with one clock between them, or a run of STARTs one clock apart.
"""

from collections.abc import Callable, Sequence
from enum import Enum, auto
from itertools import pairwise
from typing import NamedTuple

from ledtwin.checker.buses.decoder import Fault
from ledtwin.units import counted

CUT_ADDRESS = "cut-address"

_STALL = 4  # times the usual wait for a clock
_HALF_PERIOD = 5000  # ns, in standard mode
_RESERVED = "1111"


class _Proof(Enum):
    """What must follow a cut to show that it was not bus recovery."""

    NOTHING = auto()
    NO_STOP = auto()
    MORE_CLOCKS = auto()
    AN_ADDRESS = auto()


class _Cut(NamedTuple):
    fault: Fault
    proof: _Proof
    stall: int  # a longer wait, in ns, means that the controller has stopped clocking


class AddressCuts:
    """Holds each cut until the traffic after it shows whether to `report` it."""

    def __init__(self, start_hold: int, report: Callable[[Fault], None]) -> None:
        self.held: _Cut | None = None
        self._start_hold = start_hold
        self._report = report
        self._lone_starts = 0  # in a row, each one clock after the last

    def condition(self, time: int, stop: bool, bits: str, times: Sequence[int], low: int) -> None:
        """Take a START or STOP.

        `bits` are SDA at each rise of SCL in the address under way, if there is one. `times` are
        those of its START and of each rise, and SCL was `low` for so long before the last.
        """
        self._settle(_Proof.NOTHING)
        held, self.held = self.held, None
        self._lone_starts = self._lone_starts + 1 if len(bits) == 1 and not stop else 0
        if not bits:
            if held and stop:
                self.held = held._replace(proof=_Proof.MORE_CLOCKS)
            return
        waits = [later - earlier for earlier, later in pairwise([*times, time])]
        # The last clock's low gives a period even if every wait before it was a stall.
        stall = _STALL * min(*waits[:-1], 2 * max(low, _HALF_PERIOD))
        sent = bits[:-1] if stop else bits  # a STOP needs a clock of its own, with SDA low
        released = len(sent) - len(sent.rstrip("1"))
        stalled = released and max(waits[len(sent) - released :]) > stall
        if stalled or bits.startswith(_RESERVED) or self._lone_starts > 1:
            return
        message = (
            f"A {'STOP' if stop else 'START'} came inside an address byte, after "
            f"{counted(len(bits), 'clock')} ({bits}). Every chip drops such a transfer, and may "
            "take the bits after it for another. Does SDA move while SCL is still high?"
        )
        fault = Fault(CUT_ADDRESS, times[0], time, time, message)
        if len(bits) > 1:
            proof = _Proof.NOTHING if stop else _Proof.NO_STOP
        else:
            proof = _Proof.MORE_CLOCKS if stop else _Proof.AN_ADDRESS
        self.held = _Cut(fault, proof, stall)

    def fall(self, time: int) -> None:
        """Take the first fall of SCL after a START or STOP."""
        held = self.held
        if held and held.proof is _Proof.MORE_CLOCKS and time - held.fault.time > held.stall:
            self.held = None
        self._settle(_Proof.NOTHING, _Proof.NO_STOP, _Proof.MORE_CLOCKS)

    def address(self) -> None:
        """Take the end of a whole address byte."""
        self._settle(_Proof.AN_ADDRESS)

    def advance(self, now: int) -> None:
        """Report a STOP once it is too late for a fall of SCL to make a timing error of it."""
        if self.held and now - self.held.fault.time >= self._start_hold:
            self._settle(_Proof.NOTHING)

    def finish(self) -> None:
        self._settle(_Proof.NOTHING, _Proof.NO_STOP)

    def _settle(self, *proofs: _Proof) -> None:
        if self.held and self.held.proof in proofs:
            fault, self.held = self.held.fault, None
            self._report(fault)
