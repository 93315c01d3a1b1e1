"""One description for each chip."""

from ledtwin.errors import unknown
from ledtwin.parts import cat3614, sc614, sc627a, sc656, sc657
from ledtwin.parts.model import Part

PARTS = {
    part.name: part for part in (sc614.PART, sc627a.PART, sc657.PART, cat3614.PART, sc656.PART)
}


def find_part(name: object) -> Part:
    if not isinstance(name, str) or name.lower() not in PARTS:
        raise unknown("part", name, list(PARTS))
    return PARTS[name.lower()]
