"""Which line of source is behind an address, from an ELF file's DWARF or STABS.

Debian's avr-gcc writes STABS for a plain -g, and those do not say where a function was inlined.
"""

import posixpath
import re
from bisect import bisect_right
from collections.abc import Iterator
from functools import cached_property
from itertools import takewhile
from operator import itemgetter
from typing import Any, NamedTuple

from ledtwin.checker.callers import Place

_SYSTEM = re.compile(
    r"/avr/include/|/gcc/avr/|/libgcc/|/avr-libc|^/usr/(include|lib)/|^/rustc/|/ledtwin\.h$"
)
_CORE = re.compile(r"(.*/)cores/[^/]+/")  # its own libraries, such as Wire, are beside `cores`
_FUNCTION, _LINE, _SOURCE, _INCLUDED = 0x24, 0x44, 0x64, 0x84  # kinds of stab
_MOST_KEPT = 10_000


class _Row(NamedTuple):
    """The code from `address` to the next row's."""

    address: int
    place: Place | None  # None where a function ends
    guessing: bool  # whether the rows before it are all that hints at who inlined it


class _Inlined(NamedTuple):
    start: int
    end: int
    call: Place


class SourceLines:
    """`elf` is pyelftools' `ELFFile`, or None for an image with no lines. It is read lazily."""

    def __init__(self, elf: Any) -> None:
        self._elf = elf
        self._inlined: list[_Inlined] = []  # each after the one that holds it
        self._found: dict[tuple[int, ...], tuple[Place | None, bool]] = {}

    def users(self, stack: tuple[int, ...]) -> tuple[Place | None, bool]:
        """The innermost line outside the Arduino core and the system, and whether it is exact."""
        if stack not in self._found:
            if len(self._found) > _MOST_KEPT:
                self._found.clear()
            lines = (line for address in stack for line in self._lines(address))
            users = (line for line in lines if self._is_users(line[0][0]))
            self._found[stack] = next(users, (None, True))
        return self._found[stack]

    def all_users(self, address: int) -> list[Place]:
        """Return the user's lines at one address, innermost first, with the inlined callers.

        Lines that STABS would only let us guess are left out.
        """
        lines = takewhile(itemgetter(1), self._lines(address))
        return [place for place, _ in lines if self._is_users(place[0])]

    def _is_users(self, file: str) -> bool:
        return not _SYSTEM.search(file) and not file.startswith(self._cores)

    @cached_property
    def _cores(self) -> tuple[str, ...]:
        files = {row.place[0] for row in self._rows if row.place}
        return tuple({found[1] for file in files if (found := _CORE.match(file))})

    def _lines(self, address: int) -> Iterator[tuple[Place, bool]]:
        rows = self._rows
        index = bisect_right(rows, address, key=itemgetter(0)) - 1
        if index < 0 or (place := rows[index].place) is None:
            return
        yield place, True
        for inlined in reversed(self._inlined):
            if inlined.start <= address < inlined.end:
                yield inlined.call, True
        while rows[index].guessing and index and (place := rows[index - 1].place):
            yield place, False
            index -= 1

    @cached_property
    def _rows(self) -> list[_Row]:
        rows: list[_Row] = []
        for read in (self._read_dwarf, self._read_stabs) if self._elf else ():
            try:
                rows += list(read())
            except Exception:  # pyelftools raises all kinds. Damage here costs only the lines.
                continue
        return sorted(rows, key=lambda row: (row.address, row.place is not None))

    def _read_stabs(self) -> Iterator[_Row]:
        stabs, strings = map(self._elf.get_section_by_name, (".stab", ".stabstr"))
        folder = file = ""
        start = 0
        for stab in stabs.iter_stabs() if stabs else ():
            kind, value = stab["n_type"], stab["n_value"]
            if kind in (_SOURCE, _INCLUDED):
                name = strings.get_string(stab["n_strx"])
                folder = name if name.endswith("/") else folder
                file = _path(folder, name)
            elif kind == _FUNCTION and strings.get_string(stab["n_strx"]):
                start = value
            elif kind == _FUNCTION and start:
                yield _Row(start + value, None, True)
                start = 0
            elif kind == _LINE and start:
                yield _Row(start + value, (file, stab["n_desc"]), True)

    def _read_dwarf(self) -> Iterator[_Row]:
        dwarf = self._elf.get_dwarf_info(relocate_dwarf_sections=False, follow_links=False)
        for unit in dwarf.iter_CUs() if dwarf.has_debug_info else ():
            if (program := dwarf.line_program_for_CU(unit)) is None:
                continue
            states = [entry.state for entry in program.get_entries() if entry.state]
            top = unit.get_top_DIE()
            files = _files(program, _value(top, "comp_dir", b""))
            start = None
            for state in states:
                start = state.address if start is None else start
                if start:  # the linker leaves at 0 what it has dropped
                    place = None if state.end_sequence else (files[state.file], state.line)
                    yield _Row(state.address, place, False)
                start = None if state.end_sequence else start
            if states:
                self._inlined += _find_inlined(top, files, _value(top, "low_pc", 0))


def _path(*parts: str) -> str:
    return posixpath.normpath(posixpath.join(*(part.replace("\\", "/") for part in parts)))


def _value(entry: Any, name: str, default: Any = None) -> Any:
    attribute = entry.attributes.get(f"DW_AT_{name}")
    return default if attribute is None else attribute.value


def _files(program: Any, home: bytes) -> list[str]:
    """By their numbers, which count from 1 before DWARF 5."""
    unused = [b""] * (program["version"] < 5)
    folders = [*unused, *program["include_directory"]]
    names = [(home, folders[entry.dir_index], entry.name) for entry in program["file_entry"]]
    return [""] * len(unused) + [
        _path(*(part.decode(errors="replace") for part in parts)) for parts in names
    ]


def _find_inlined(parent: Any, files: list[str], base: int) -> Iterator[_Inlined]:
    for entry in parent.iter_children():
        if entry.tag == "DW_TAG_subprogram" and _value(entry, "low_pc") == 0:
            continue
        if entry.tag == "DW_TAG_inlined_subroutine" and (line := _value(entry, "call_line")):
            call = (files[_value(entry, "call_file")], line)
            yield from (_Inlined(*span, call) for span in _spans(entry, base))
        yield from _find_inlined(entry, files, base)


def _spans(entry: Any, base: int) -> Iterator[tuple[int, int]]:
    if (low := _value(entry, "low_pc")) is not None and (high := _value(entry, "high_pc")):
        yield low, high + low * ("addr" not in entry.attributes["DW_AT_high_pc"].form)
    elif (offset := _value(entry, "ranges")) is not None:
        for span in entry.dwarfinfo.range_lists().get_range_list_at_offset(offset, entry.cu):
            if hasattr(span, "base_address"):
                base = span.base_address
            else:
                shift = 0 if span.is_absolute else base
                yield span.begin_offset + shift, span.end_offset + shift
