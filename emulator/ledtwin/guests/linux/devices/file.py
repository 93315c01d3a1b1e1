"""An open file, and what it may ask of the process that calls it."""

import errno
import os
from collections.abc import Callable
from typing import Protocol


def error(number: int) -> OSError:
    return OSError(number, os.strerror(number))


class Caller(Protocol):
    def peek(self, address: int, size: int) -> bytes: ...

    def poke(self, address: int, data: bytes) -> None: ...

    def install(self, file: "File") -> int:
        """Give the process a descriptor for a file that an ioctl has made."""


class File:
    """What one `open` made. Its descriptors share it through `dup`, `fork` and `exec`."""

    LONGEST = 4096  # bytes that one read or write moves
    settings = 0  # what a device remembers for this opening
    always_ready = False  # whether poll finds it readable at all times
    announce: Callable[[], object]  # makes poll find it readable, until it is next read

    def read(self, count: int, offset: int | None) -> bytes:
        raise error(errno.EINVAL)

    def write(self, data: bytes) -> None:
        raise error(errno.EINVAL)

    def ioctl(self, request: int, argument: int, caller: Caller) -> int:
        raise error(errno.ENOTTY)

    def seek(self, offset: int, whence: int) -> int:
        raise error(errno.ESPIPE)

    def content(self) -> bytes | None:
        """All that it holds now, if it is text. A stream that we cannot intercept gets this."""
        return None

    def succeed(self, old: "File") -> "File":
        """What stands for a file that was opened on this device of an earlier machine."""
        self.settings = old.settings
        return self

    def close(self) -> None:
        """Its last descriptor has gone."""
