"""What a failed test leaves behind: its last transfers, a waveform and a report."""

import hashlib
import re
import warnings
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path

from ledtwin.rig import Rig

SHOWN = 12


def post_mortem(rig: Rig, folder: Path, test: str) -> str:
    """Write the files into `folder`, and return the text to show beside the failure."""
    name = re.sub(r"[^\w.-]+", "_", test.rpartition("::")[2])[:100].strip("_")
    stem = f"{name}-{hashlib.sha256(test.encode()).hexdigest()[:6]}"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that old transfers are gone does not matter here
        transfers = rig.transfers
        lines = [f"last {min(SHOWN, len(transfers))} of {len(transfers)} transfers:"]
        lines += map(str, transfers[-SHOWN:])
        lines += [f"{found.severity}: {found}" for found in rig.violations[-SHOWN:]]
        lines.append(_keep("waveform", folder / f"{stem}.vcd", rig.save_waves))
        if find_spec("plotly"):
            lines.append(_keep("report", folder / f"{stem}.html", partial(rig.report, title=test)))
    return "\n".join(lines)


def _keep(what: str, path: Path, write: Callable[[Path], None]) -> str:
    try:
        write(path)
    except Exception as error:  # The test's own failure must still be reported.
        return f"the {what} could not be kept: {error}"
    return f"{what}: {path}"
