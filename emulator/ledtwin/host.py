"""The `Host` whose pins are simulated."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ledchips.host import check_level, check_pwm
from ledtwin.board import FIRST_PIN
from ledtwin.engine import MICROSECOND, Engine, hold, nanoseconds
from ledtwin.i2c import Controller
from ledtwin.sim.harness import pwm_setting

_LONGEST_PERIOD = 1000 * 10**9


class _Wave(NamedTuple):
    start: int
    high: int
    period: int


class SimulatedHost:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._waves: dict[int, _Wave] = {}  # by bit number
        self._moved_at: dict[int, int] = {}
        self.i2c = Controller(engine)

    def pin(self, name: str) -> "SimulatedPin":
        return SimulatedPin(self, name, self._engine.board.line(name))

    def sleep(self, seconds: float) -> None:
        __tracebackhide__ = True
        self._engine.wait(nanoseconds(seconds))

    def now(self) -> float:
        return self._engine.now / 1e9

    def _play(self, waveform: Iterable[tuple[Mapping[int, int], float]]) -> None:
        """Play levels given by bit number. A line that a step leaves out keeps its level."""
        __tracebackhide__ = True
        frames = [
            ({bit: check_level(level) for bit, level in levels.items()}, nanoseconds(seconds))
            for levels, seconds in waveform
        ]
        if not frames:
            return
        mask = 0
        for changes, _ in frames:
            for bit in changes:
                mask |= 1 << bit
        for bit in [bit for bit in self._waves if mask >> bit & 1]:
            self._stop_wave(bit)

        levels = self._engine.driven & mask
        steps = []
        for bit, level in frames[0][0].items():
            if level != levels >> bit & 1 and self._moved_at.get(bit) == self._engine.now:
                steps = hold(levels, MICROSECOND)  # no output makes a pulse of no width
        time = self._engine.now + len(steps) * MICROSECOND
        for changes, ns in frames:
            for bit, level in changes.items():
                if level != levels >> bit & 1:
                    levels ^= 1 << bit
                    self._moved_at[bit] = time
            steps += hold(levels, ns)
            time += ns
        self._engine.run(mask, steps)

    def _stop_wave(self, bit: int) -> None:
        """Hand a pin back to the player at its present level, without cutting a pulse to a runt."""
        wave = self._waves[bit]
        phase = (self._engine.now - wave.start) % wave.period
        shortest = min(wave.high, MICROSECOND)
        if 0 < phase < shortest:
            self._engine.wait(shortest - phase)
            phase = shortest
        del self._waves[bit]
        self._engine.set(pwm_setting(bit), 0)
        self._engine.driven |= (0 < phase <= wave.high) << bit

    def _pwm(self, bit: int, frequency: float, duty: float) -> None:
        period = round(1e9 / frequency)
        if not 2 <= period <= _LONGEST_PERIOD:
            raise ValueError(f"simulated PWM runs from 1 mHz to 500 MHz, not at {frequency!r} Hz")
        high = round(period * duty)
        if bit in self._waves and self._waves[bit][1:] == (high, period):
            return
        if (wave := self._waves.get(bit)) and (
            rest := (wave.start - self._engine.now) % wave.period
        ):
            self._engine.wait(rest)  # like a hardware timer, it finishes the period first
        if high in (0, period):
            self._play([({bit: int(high > 0)}, 0)])
            return
        self._waves[bit] = _Wave(self._engine.now, high, period)
        self._engine.set(pwm_setting(bit), period - high << 40 | high)
        self._engine.run(1 << bit, [0])


class SimulatedPin:
    def __init__(self, host: SimulatedHost, name: str, bit: int) -> None:
        self._host = host
        self._name = name
        self._bit = bit

    def set(self, level: int) -> None:
        __tracebackhide__ = True
        self.play([(level, 0)])

    def play(self, waveform: Iterable[tuple[int, float]]) -> None:
        __tracebackhide__ = True
        self._host._play(({self._bit: level}, seconds) for level, seconds in waveform)

    def pwm(self, frequency: float, duty: float) -> None:
        check_pwm(frequency, duty)
        if self._bit < FIRST_PIN:
            raise ValueError(f"{self._name} is a bus line; PWM is for control pins")
        self._host._pwm(self._bit, frequency, duty)
