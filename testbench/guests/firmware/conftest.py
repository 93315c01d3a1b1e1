import subprocess

import pytest

from examples.firmware.conftest import build  # noqa: F401
from ledtwin import Firmware
from testbench.guests.firmware.probing import PRELUDE, PROBES, Probed


@pytest.fixture
def image(build, tmp_path):  # noqa: F811
    """Builds plain C, whose `main` is `body` followed by an idle loop."""
    made = []

    def image(body, above="", board="uno"):
        made.append(tmp_path / f"firmware{len(made) or ''}.c")
        main = f"int main(void) {{ open_port(); {body}\nfor (;;); }}\n"
        made[-1].write_text(f"{PRELUDE}{above}\n{main}")
        return build(made[-1], board=board)

    return image


@pytest.fixture
def compiled(build, tmp_path):  # noqa: F811
    """Builds `main.c` from `text`, with the compiler's `options` and no others that shape code."""

    def compiled(text, options="-Os", processor="atmega328p"):
        (tmp_path / "main.c").write_text(PRELUDE + text)
        command = ["avr-gcc", f"-mmcu={processor}", "-DF_CPU=16000000", "-gdwarf-2", "-w"]
        command += [*options.split(), "main.c", "-o", "main.elf"]
        subprocess.run(command, cwd=tmp_path, check=True)
        return tmp_path / "main.elf"

    return compiled


@pytest.fixture
def sketch(build, tmp_path):  # noqa: F811
    def sketch(text, board="uno"):
        (tmp_path / "sketch.ino").write_text(text)
        return build(tmp_path / "sketch.ino", board=board)

    return sketch


@pytest.fixture
def probe(make_bench, image):
    """Starts an image or plain C. An SC614's pins are a logic analyser on the board's `pins`."""

    def probe(body, pins=(), above="", board="uno", pulls=None, **options):
        bench = make_bench("sc614", strict=False)
        wires = dict(zip(PROBES, pins, strict=False))
        path = image(body, above, board) if isinstance(body, str) else body
        firmware = Firmware(bench, path, board, wires, pulls=pulls, **options)
        return Probed(bench, firmware.__enter__(), wires)

    return probe
