"""SemPulse: a burst of N + 1 low pulses is the number N, and bursts go address, data."""

from typing import Literal

from ledtwin.buses.decoder import LONG_AGO, Fault, between, breach, ns
from ledtwin.buses.transfers import SemPulseWrite, Transfer
from ledtwin.buses.wire import WireDecoder
from ledtwin.parts.timing import SemPulseTiming
from ledtwin.units import counted, quantity

OVERFLOW = "overflow"
LONE_ADDRESS = "lone-address"

_MOST_DOUBTED = 1000


class SemPulseDecoder(WireDecoder):
    """Reads a forbidden time as the chip at `corner` is assumed to."""

    BUS = "sempulse"

    def __init__(
        self, pin: str, bit: int, timing: SemPulseTiming, corner: str = "typ", resolution: int = 0
    ) -> None:
        super().__init__(pin, bit, timing, timing.shutdown.least, resolution)
        self._timing = timing
        self._least_hold, self._most_hold = self._bounds(timing.address_hold)
        self._least_reset = self._bounds(timing.bus_reset)[0]
        self._takes_hold = min(
            max(ns(timing.takes_hold.at(corner)), self._most_high + 1), self._least_hold
        )
        self._drops_address = max(ns(timing.drops_address.at(corner)), self._most_hold)
        self._run_began = 0  # the first of the bursts that have followed each other closely
        # Writes that may be out of step, as a capture may begin in an address's hold.
        self._doubted: list[SemPulseWrite] = []
        self._enable(0)

    def _enable(self, time: int) -> None:
        self._count = 0  # pulses in this burst
        self._began = 0  # this write
        self._address: int | None = None
        self._jammed = False  # by too long an address
        # What the last burst was, until the next pulse judges the high that followed it.
        self._after: Literal["address", "data", "jam"] | None = None
        self._overdue = False
        # After `join`: whether the first burst was seen whole, and was surely an address.
        self._whole = self._aligned = True

    def _stayed_high(self, time: int, ended: bool) -> None:
        high = time - self._rose
        if high < self._takes_hold:
            return
        if self._count:
            self._take_burst()
        if self._rose == LONG_AGO:
            self._whole = time - self._joined >= self._least_hold
            self._aligned = time - self._joined > self._most_hold
        elif high > self._most_hold:
            self._settle_doubts(self._address is None)
            if self._address is not None and self._aligned and not self._overdue:
                self._overdue = True
                self._blame_lone_address(time, ended)
            if self._address is not None and high > self._drops_address:
                self._say(self._began, self._rose, f"address {self._address}, with no data")
                self._address = None
            if self._address is None:
                self._whole = self._aligned = True
            if high >= ns(self._timing.resets_bus):
                self._jammed = False

    def _settle_doubts(self, in_step: bool) -> None:
        for write in self._doubted:
            write._certain = in_step
            self.on_transfer(write)
        self._doubted = []

    def _blame_lone_address(self, time: int, ended: bool) -> None:
        timing, rose = self._timing, self._rose
        length = "{}" if ended else "at least {}"
        what = f"{self._pin} stayed high for {length} after address {self._address}"
        fault = breach(timing.address_hold, rose, time, what, cause=rose)
        self._suspect_stall(fault if ended else fault._replace(time=rose + self._most_hold))

    def _suspect_stall(self, fault: Fault) -> None:
        """Give the fault of an address without data, which an earlier burst may be behind."""
        if self._run_began < self._began:
            high = self._timing.high
            fault = fault._replace(
                since=self._run_began,
                message=f"{fault.message} A stall inside an earlier burst does this: the chip "
                f"takes it for a hold ({high.rule} allows {quantity(high.most)}).",
            )
        self.on_fault(fault)

    def _take_burst(self) -> None:
        timing, count, address, end = self._timing, self._count, self._address, self._rose
        self._count, self._address, self._overdue = 0, None, False
        most = timing.addresses if address is None else timing.values
        self._after = "address" if address is None else "data"
        if self._jammed:
            self._after = "jam"
            self._say(self._began, end, f"{counted(count, 'pulse')}, ignored until a bus reset")
        elif count > most:
            self._overflow(count, most, address)
        elif address is None:
            self._address = count - 1
        else:
            write = SemPulseWrite(
                bus=self.BUS,
                time=self._began / 1e9,
                end=(end + self._takes_hold) / 1e9,
                text=f"write {count - 1} to register {address}",
                register=address,
                value=count - 1,
                _certain=self._aligned,
            )
            if self._whole and not self._aligned and len(self._doubted) < _MOST_DOUBTED:
                self._doubted.append(write)
            else:
                self.on_transfer(write)

    def _overflow(self, count: int, most: int, address: int | None) -> None:
        if address is None:
            self._jammed, self._after = True, "jam"
            what, outcome = "An address", "The chip takes nothing more until the bus is reset."
        else:
            what, outcome = f"The data for register {address}", "The chip drops such a write."
        self._say(self._began, self._rose, f"{what.lower()} of {count} pulses, ignored")
        if self._aligned:
            message = f"{what} had {count} pulses, and may have {most}. {outcome}"
            self.on_fault(
                Fault(OVERFLOW, self._began, self._rose, self._rose, message, count, most)
            )

    def _pulse(self, time: int) -> None:
        high = self._fell - self._rose
        if self._fell == LONG_AGO:
            self._whole = self._aligned = False
        elif not self._least_high <= high <= self._most_high or not self._count:
            self._judge_high()
            if self._rose not in (self._enabled, LONG_AGO) and high > self._most_high:
                self._judge_hold(high)
        if not self._count:
            if time - self._enabled < self._start_up:
                return  # the chip is still starting
            if self._address is None:
                self._began = max(self._fell, self._joined)
                if self._after is None or high > self._most_hold:
                    self._run_began = self._began
            self._after = None
        self._count += 1

    def _judge_hold(self, high: int) -> None:
        timing, rose, fell = self._timing, self._rose, self._fell
        if high < self._least_hold:
            data = self._after == "data" or (self._after is None and self._address is not None)
            hold, burst = (
                (timing.data_hold, "data") if data else (timing.address_hold, "an address")
            )
            what = f"{self._pin} stayed high for {{}} in or after {burst}"
            self.on_fault(between(timing.high, hold, rose, fell, what))
        elif self._after == "jam" and high < self._least_reset and self._aligned:
            what = f"{self._pin} stayed high for only {{}} after too long an address"
            self.on_fault(breach(timing.bus_reset, rose, fell, what))

    def finish(self, now: int) -> None:
        self._leave_address("The run ended after", now)

    def _leave_address(self, how: str, time: int) -> None:
        if self._address is not None and self._aligned and not self._overdue:
            message = f"{how} address {self._address}, which had no data."
            self._suspect_stall(Fault(LONE_ADDRESS, self._began, time, self._rose, message))

    def _shut_down(self) -> None:
        self._settle_doubts(self._address is None)
        self._leave_address("A shutdown followed", self._fell)
        for transfer in self.unfinished(self._fell):
            self.on_transfer(transfer)
        self._count, self._address = 0, None

    def unfinished(self, now: int) -> list[Transfer]:
        parts = [] if self._address is None else [f"address {self._address}"]
        parts += [counted(self._count, "pulse")] if self._count else []
        text = f"{' and '.join(parts)}, unfinished"
        last = Transfer(bus=self.BUS, time=self._began / 1e9, end=now / 1e9, text=text)
        return [*self._doubted, last] if parts else [*self._doubted]
