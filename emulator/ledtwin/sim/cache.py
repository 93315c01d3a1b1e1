"""Compiled simulations, kept under a hash of what went into them.

An entry is one file, put in place by a rename, whose name ends in the hash of its own content.
So builds that race cannot mix, and a damaged entry is seen and built again.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable, Iterable
from pathlib import Path

import platformdirs

from ledtwin.errors import SimulatorError


def directory() -> Path:
    """`LEDTWIN_CACHE`, else the user's cache folder, else a temporary one of the user's own."""
    if chosen := os.environ.get("LEDTWIN_CACHE"):
        return Path(chosen).absolute()
    usual = platformdirs.user_cache_path("ledtwin")
    nearest = next(path for path in (usual, *usual.parents) if os.path.lexists(path))
    if os.access(nearest, os.W_OK):
        return usual
    spare = Path(tempfile.gettempdir()) / f"ledtwin-cache-{os.getuid()}"
    spare.mkdir(mode=0o700, exist_ok=True)
    if spare.lstat().st_uid != os.getuid():
        raise SimulatorError(f"{spare} belongs to another user; set LEDTWIN_CACHE to a folder")
    return spare


def _digest(*pieces: bytes) -> str:
    return hashlib.sha256(b"\0".join(pieces)).hexdigest()[:20]


def fetch(inputs: Iterable[bytes], build: Callable[[Path], Path]) -> Path:
    """The entry for `inputs`. If there is none, `build` makes its file in an empty folder."""
    key = _digest(*inputs)
    folder = directory()
    try:
        for entry in folder.glob(f"{key}-*"):
            if entry.name == f"{key}-{_digest(entry.read_bytes())}" and os.access(entry, os.X_OK):
                return entry
            entry.unlink(missing_ok=True)
    except OSError:
        pass  # Whatever is wrong with it, building again either mends it or says why not.
    try:
        folder.mkdir(parents=True, exist_ok=True)
        # Verilator's makefiles cannot work in a path with a space, which the cache's may have.
        with tempfile.TemporaryDirectory(prefix="ledtwin-build-") as scratch:
            content = build(Path(scratch)).read_bytes()
        entry = folder / f"{key}-{_digest(content)}"
        with tempfile.TemporaryDirectory(dir=folder, prefix="new-") as staging:
            staged = Path(staging) / key
            staged.write_bytes(content)
            staged.chmod(0o755)
            staged.replace(entry)
        return entry
    except OSError as error:
        raise SimulatorError(
            f"cannot store the compiled simulation in {folder}: {error.strerror or error}. "
            "Make room, or set LEDTWIN_CACHE to a folder that you can write to."
        ) from error
