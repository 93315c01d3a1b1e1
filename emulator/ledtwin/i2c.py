"""The simulated host's I²C controller. Each transfer goes to the player as one list of steps."""

import errno
from functools import lru_cache

from ledchips.host import NackError, check_address, check_count, check_data
from ledtwin.board import CUT_OFF, SCL, SDA
from ledtwin.engine import Engine, step

_BUS = SCL | SDA
_MASK = _BUS | CUT_OFF


class _Shapes:
    """The steps for each part of a transfer. SDA changes as SCL falls, with no hold time."""

    def __init__(self, frequency: float) -> None:
        period = round(1e9 / frequency)
        self.high = period * 11 // 25  # 1.1 µs at 400 kHz
        self.low = period - self.high
        self.start = [step(SCL, self.low)]
        self.restart = [step(SDA, self.low), step(_BUS, self.low), *self.start]
        self.stop = [step(0, self.low), step(SCL, self.low), step(_BUS, self.low)]
        self.send = [self._send(byte) for byte in range(256)]
        self.receive = self.clock(1, sample=True) * 8

    def clock(self, bit: int, sample: bool = False, needs_ack: bool = False) -> list[int]:
        sda = SDA * bit
        return [step(sda, self.low), step(sda | SCL, self.high, sample, needs_ack)]

    def _send(self, byte: int) -> list[int]:
        bits = [edge for shift in range(7, -1, -1) for edge in self.clock(byte >> shift & 1)]
        return bits + self.clock(1, sample=True, needs_ack=True)


_shapes = lru_cache(maxsize=8)(_Shapes)


class Controller:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._frequency = 400e3
        self._free_at = 0  # when our last transfer left the bus free
        self.nack_after: int | None = None  # bytes to send before one that no chip may hear

    @property
    def frequency(self) -> float:
        """Of SCL, in hertz."""
        return self._frequency

    @frequency.setter
    def frequency(self, hertz: float) -> None:
        if not 1 <= hertz <= 10e6:
            raise ValueError(f"an I²C frequency is from 1 Hz to 10 MHz, not {hertz!r}")
        self._frequency = hertz

    def write(self, address: int, data: bytes) -> None:
        self.transfer([(address, check_data(data))])

    def read(self, address: int, count: int) -> bytes:
        return self.transfer([(address, check_count(count))])

    def write_read(self, address: int, data: bytes, count: int) -> bytes:
        return self.transfer([(address, check_data(data)), (address, check_count(count))])

    def transfer(self, messages: list[tuple[int, bytes | int]]) -> bytes:
        """Join messages with repeated STARTs, and return all the bytes read.

        A message is an address with either bytes to write or a count of bytes to read.
        """
        for address, _ in messages:
            check_address(address)
        shapes = _shapes(self._frequency)
        self._clear_bus(shapes)
        steps = [] if self._engine.now == self._free_at > 0 else [step(_BUS, shapes.low)]
        for index, (address, payload) in enumerate(messages):
            steps += shapes.restart if index else shapes.start
            reading = isinstance(payload, int)
            for byte in (address << 1 | reading, *(b"" if isinstance(payload, int) else payload)):
                steps += shapes.send[byte] if self.nack_after is None else self._risk(shapes, byte)
            if isinstance(payload, int):
                for left in range(payload, 0, -1):
                    steps += shapes.receive + shapes.clock(left == 1)
        samples = self._engine.run(_MASK, steps + shapes.stop, on_nack=shapes.stop)
        self._free_at = self._engine.now
        if self._engine.lines & _BUS != _BUS:
            self._clear_bus(shapes)
        return _received(messages, samples)

    def _risk(self, shapes: _Shapes, byte: int) -> list[int]:
        assert self.nack_after is not None
        if self.nack_after:
            self.nack_after -= 1
            return shapes.send[byte]
        self.nack_after = None
        # The first low goes out whole, so that the chips finish the byte before.
        first, *rest = shapes.send[byte]
        return [first, *(edge | step(CUT_OFF, 0) for edge in rest)]

    def _clear_bus(self, shapes: _Shapes) -> None:
        """Free a bus that a half-finished transfer has left low, as the I²C standard advises."""
        engine = self._engine
        if engine.lines & _BUS == _BUS:
            return
        engine.run(_MASK, shapes.clock(1))
        for _ in range(9):
            if engine.lines & _BUS != SCL:
                break
            engine.run(_MASK, shapes.clock(1))
        for line, name in ((SCL, "SCL"), (SDA, "SDA")):
            if not engine.lines & line:
                raise OSError(errno.EBUSY, f"the I²C bus is stuck: something holds {name} low")
        # With SCL high no chip can take SDA again, so this START and STOP always get through.
        engine.run(_MASK, [step(_BUS, shapes.low), *shapes.start, step(_BUS, shapes.low)])


def _received(messages: list[tuple[int, bytes | int]], samples: list[int]) -> bytes:
    bits = (sample & SDA and 1 for sample in samples)
    data = bytearray()
    for address, payload in messages:
        if next(bits):
            raise NackError(address)
        if isinstance(payload, int):
            for _ in range(payload):
                data.append(sum(next(bits) << shift for shift in range(7, -1, -1)))
        else:
            for index in range(len(payload)):
                if next(bits):
                    raise NackError(address, f"it refused byte {index + 1} of {len(payload)}")
    return bytes(data)
