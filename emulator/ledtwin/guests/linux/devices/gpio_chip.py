"""/dev/gpiochip0: versions 1 and 2 of the kernel's GPIO character device."""

import errno
import struct
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple, Self

from ledtwin.guests.linux.devices.file import Caller, File, error
from ledtwin.guests.linux.devices.gpio import (
    DIRECTIONS,
    LABEL,
    LINES,
    Flag,
    Gpio,
    Line,
    check_flags,
)
from ledtwin.guests.linux.devices.tree import Tree

MAJOR = 254
_MOST_LINES, _MOST_ATTRIBUTES = 64, 10
_FLAGS, _VALUES, _DEBOUNCE = 1, 2, 3  # the kinds of attribute

# The structures of <linux/gpio.h>. A request ends in the descriptor that it gives back.
_CHIP_INFO = struct.Struct("=32s32sI")
_FD = struct.Struct("=i")
_V1_INFO = struct.Struct("=II32s32s")
_V1_REQUEST = struct.Struct("=256sI64s32sI4x")  # offsets, flags, values, consumer, count
_V1_EVENT_REQUEST = struct.Struct("=III32s4x")  # offset, flags, edges, consumer
_V1_VALUES = struct.Struct("=64s")
_V1_CONFIG = struct.Struct("=I64s16s")  # flags, values, padding
_V2_INFO = struct.Struct("=32s32sIIQ160s16s")
_V2_REQUEST = struct.Struct("=256s32s272sI4x20s4x")  # offsets, consumer, config, count, padding
_V2_CONFIG = struct.Struct("=QI20s240s")  # flags, count, padding, attributes
_V2_ATTRIBUTE = struct.Struct("=I4xQQ")  # kind, value, mask
_V2_VALUES = struct.Struct("=QQ")  # bits, mask

# Version 1's flags, from bit 0 up. In a line's information, bit 0 means that it is in use.
_V1_FLAGS = (
    *(Flag.INPUT, Flag.OUTPUT, Flag.ACTIVE_LOW, Flag.OPEN_DRAIN, Flag.OPEN_SOURCE),
    *(Flag.PULL_UP, Flag.PULL_DOWN, Flag.NO_BIAS),
)


class _Setting(NamedTuple):
    flags: Flag
    value: int = 0
    debounce: int = 0


class _Argument(NamedTuple):
    caller: Caller
    address: int
    layout: struct.Struct

    def read(self) -> tuple[Any, ...]:
        return self.layout.unpack(self.caller.peek(self.address, self.layout.size))

    def write(self, *values: object) -> None:
        self.caller.poke(self.address, self.layout.pack(*values))


class _ByTable(File):
    """Its ioctls are listed by their numbers within the GPIO range."""

    def _calls(self) -> dict[int, tuple[struct.Struct, Callable[[_Argument], None]]]:
        raise NotImplementedError

    def ioctl(self, request: int, argument: int, caller: Caller) -> int:
        for number, (layout, call) in self._calls().items():
            direction = 2 if layout is _CHIP_INFO else 3
            if request == direction << 30 | layout.size << 16 | 0xB4 << 8 | number:
                call(_Argument(caller, argument, layout))
                return 0
        raise error(errno.EINVAL)


def add_gpio_chip(tree: Tree, gpio: Gpio) -> None:
    tree.add_device("/dev/gpiochip0", MAJOR, 0, lambda: _Chip(gpio))
    # libgpiod looks here, to be sure that it has a GPIO chip.
    home = "/sys/bus/gpio/devices/gpiochip0"
    tree.add_fixed(f"{home}/dev", f"{MAJOR}:0")
    tree.add_link(f"{home}/subsystem", "/sys/bus/gpio")
    tree.add_link(f"/sys/dev/char/{MAJOR}:0", home)


def _from_v1(flags: int, more: int = 0) -> Flag:
    if flags >> len(_V1_FLAGS):
        raise error(errno.EINVAL)
    return check_flags(more | sum(flag for n, flag in enumerate(_V1_FLAGS) if flags >> n & 1))


def _from_v2(config: bytes, count: int) -> list[_Setting]:
    """For each line and kind, the first attribute that names it counts."""
    flags, used, padding, packed = _V2_CONFIG.unpack(config)
    if used > _MOST_ATTRIBUTES or any(padding):
        raise error(errno.EINVAL)
    attributes = list(_V2_ATTRIBUTE.iter_unpack(packed))[:used]
    settings = []
    for index in range(count):
        own = {kind: value for kind, value, mask in attributes[::-1] if mask >> index & 1}
        chosen = check_flags(own.get(_FLAGS, flags))
        if _DEBOUNCE in own and Flag.INPUT not in chosen:
            raise error(errno.EINVAL)
        value, debounce = own.get(_VALUES, 0) >> index & 1, own.get(_DEBOUNCE, 0) & 0xFFFFFFFF
        settings.append(_Setting(chosen, value, debounce))
    return settings


def _offsets(packed: bytes, count: int) -> list[int]:
    if not 1 <= count <= _MOST_LINES:
        raise error(errno.EINVAL)
    return list(struct.unpack_from(f"={count}I", packed))


class _Chip(_ByTable):
    def __init__(self, gpio: Gpio) -> None:
        self._gpio = gpio

    def _calls(self) -> dict[int, tuple[struct.Struct, Callable[[_Argument], None]]]:
        return {
            0x01: (_CHIP_INFO, lambda it: it.write(b"gpiochip0", LABEL.encode(), LINES)),
            0x02: (_V1_INFO, self._v1_info),
            0x03: (_V1_REQUEST, self._v1_request),
            0x04: (_V1_EVENT_REQUEST, self._v1_event_request),
            0x05: (_V2_INFO, self._v2_info),
            0x07: (_V2_REQUEST, self._v2_request),
        }

    def succeed(self, old: File) -> File:
        return old.moved_to(self._gpio) if isinstance(old, _Lines) else self

    def _v1_info(self, argument: _Argument) -> None:
        line = self._gpio.line(argument.read()[0])
        flags = sum(1 << n for n, flag in enumerate(_V1_FLAGS) if n and flag in line.flags)
        argument.write(line.offset, flags | (line.consumer is not None), *_names(line))

    def _v2_info(self, argument: _Argument) -> None:
        _, _, offset, *_, padding = argument.read()
        if any(padding):
            raise error(errno.EINVAL)
        line = self._gpio.line(offset)
        flags = line.flags | Flag.USED * (line.consumer is not None)
        attribute = struct.pack("=I4xQ", _DEBOUNCE, line.debounce) if line.debounce else b""
        argument.write(*_names(line), offset, bool(attribute), flags, attribute, b"")

    def _v1_request(self, argument: _Argument) -> None:
        offsets, flags, values, consumer, count = argument.read()
        settings = [_Setting(_from_v1(flags), value) for value in values[:count]]
        self._request(argument, _V1Lines, _offsets(offsets, count), consumer, settings)

    def _v1_event_request(self, argument: _Argument) -> None:
        offset, flags, edges, consumer = argument.read()
        if edges > 3:
            raise error(errno.EINVAL)
        setting = _Setting(_from_v1(flags, Flag.INPUT * (not flags & 1) | edges * Flag.RISING))
        self._request(argument, _V1Lines, [offset], consumer, [setting])

    def _v2_request(self, argument: _Argument) -> None:
        packed, consumer, config, count, padding = argument.read()
        offsets = _offsets(packed, count)
        if any(padding):
            raise error(errno.EINVAL)
        self._request(argument, _V2Lines, offsets, consumer, _from_v2(config, count))

    def _request(
        self,
        argument: _Argument,
        kind: type["_Lines"],
        offsets: list[int],
        consumer: bytes,
        settings: list[_Setting],
    ) -> None:
        lines = self._gpio.check_free(offsets)
        held = kind(self._gpio, lines)
        held.check(settings)
        fd = argument.caller.install(held)
        for line in lines:
            self._gpio.claim(line, consumer[:31].partition(b"\0")[0].decode("latin-1") or "?", held)
        held.configure(settings)
        argument.caller.poke(argument.address + argument.layout.size - _FD.size, _FD.pack(fd))


def _names(line: Line) -> tuple[bytes, bytes]:
    return line.name.encode(), (line.consumer or "").encode("latin-1")


class _Lines(_ByTable):
    """The lines of one request, which are held until it is closed."""

    def __init__(self, gpio: Gpio, lines: list[Line]) -> None:
        self._gpio = gpio
        self._lines = lines

    def check(self, settings: list[_Setting]) -> None:
        for line, setting in zip(self._lines, settings, strict=True):
            self._gpio.check_edges(line, setting.flags)

    def configure(self, settings: list[_Setting]) -> None:
        for line, (flags, value, debounce) in zip(self._lines, settings, strict=True):
            self._gpio.configure(line, flags, value)
            line.debounce = debounce

    def _set(self, values: list[tuple[Line, int]]) -> None:
        if any(Flag.OUTPUT not in line.flags for line, _ in values):
            raise error(errno.EPERM)
        for line, value in values:
            self._gpio.set(line, value)

    def read(self, count: int, offset: int | None) -> bytes:
        raise error(errno.EAGAIN)  # no event ever comes

    def ioctl(self, request: int, argument: int, caller: Caller) -> int:
        if any(line.holder is not self for line in self._lines):
            raise error(errno.ENODEV)
        for line in self._lines:
            line.dormant = False
        return super().ioctl(request, argument, caller)

    def close(self) -> None:
        """It keeps a copy of each line, for `moved_to`."""
        lines, self._lines = self._lines, [replace(line) for line in self._lines]
        for line in lines:
            if line.holder is self:
                self._gpio.release(line)

    def moved_to(self, gpio: Gpio) -> Self:
        self._gpio = gpio
        for index, old in enumerate(self._lines):
            line = self._lines[index] = gpio.line(old.offset)
            if old.holder is self and line.consumer is None:
                vars(line).update(vars(old), dormant=True, bias=line.bias)
        return self


class _V1Lines(_Lines):
    def _calls(self) -> dict[int, tuple[struct.Struct, Callable[[_Argument], None]]]:
        lines = self._lines
        return {
            0x08: (_V1_VALUES, lambda it: it.write(bytes(map(self._gpio.get, lines)))),
            0x09: (_V1_VALUES, lambda it: self._set(list(zip(lines, it.read()[0], strict=False)))),
            0x0A: (_V1_CONFIG, self._reconfigure),
        }

    def _reconfigure(self, argument: _Argument) -> None:
        flags, values, _ = argument.read()
        if not (chosen := _from_v1(flags)) & DIRECTIONS:
            raise error(errno.EINVAL)
        self.configure([_Setting(chosen, value) for value in values[: len(self._lines)]])


class _V2Lines(_Lines):
    def _calls(self) -> dict[int, tuple[struct.Struct, Callable[[_Argument], None]]]:
        return {
            0x0D: (_V2_CONFIG, self._reconfigure),
            0x0E: (_V2_VALUES, self._get_values),
            0x0F: (_V2_VALUES, self._set_values),
        }

    def _reconfigure(self, argument: _Argument) -> None:
        settings = _from_v2(_V2_CONFIG.pack(*argument.read()), len(self._lines))
        self.check(settings)
        # A line that is given no direction is left as it is.
        self.configure(
            [
                new
                if new.flags & DIRECTIONS
                else _Setting(line.flags, line.level ^ line.inverted, line.debounce)
                for line, new in zip(self._lines, settings, strict=True)
            ]
        )

    def _chosen(self, mask: int) -> dict[int, Line]:
        chosen = {index: line for index, line in enumerate(self._lines) if mask >> index & 1}
        if not chosen:
            raise error(errno.EINVAL)
        return chosen

    def _get_values(self, argument: _Argument) -> None:
        _, mask = argument.read()
        argument.write(sum(self._gpio.get(it) << n for n, it in self._chosen(mask).items()), mask)

    def _set_values(self, argument: _Argument) -> None:
        bits, mask = argument.read()
        self._set([(line, bits >> index & 1) for index, line in self._chosen(mask).items()])
