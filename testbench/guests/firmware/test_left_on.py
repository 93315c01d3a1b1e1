"""A load that firmware leaves on is judged, unless the firmware might still end it."""

import contextlib

import pytest

from ledtwin import Firmware, LedtwinError

SKETCH = """
#include <Wire.h>
void put(byte address, byte number, byte value) {
  Wire.beginTransmission(address); Wire.write(number); Wire.write(value);
  Wire.endTransmission();
}
void setup() {
  Wire.begin();
  put(0x36, 0, 1);
  put(0x37, 2, 0x0F);
  %s
}
void loop() {}
"""
ENDINGS = {"exit(0);": True, "abort();": True, "delay(200);": False}


@pytest.mark.parametrize(("ending", "judged"), ENDINGS.items())
def test_in_a_test(make_bench, sketch, ending, judged):
    with (
        make_bench("sc627a", strict=False) as bench,
        Firmware(bench, sketch(SKETCH % ending), ties={"FLEN": 1}),
        contextlib.suppress(LedtwinError),
    ):
        bench.host.sleep(0.05)
    lost, *others = bench.violations
    assert (lost.rule, lost.source[-6:], lost.callers[0][-6:]) == (
        "unacknowledged",
        ".ino:5",
        ".ino:9",
    )
    assert [found.rule for found in others] == ["flash-length"] * judged


@pytest.mark.parametrize(("ending", "judged"), ENDINGS.items())
def test_in_the_command(ledtwin_run, sketch, ending, judged):
    options = "--chip=sc627a", "--tie=FLEN=1", "--duration=50ms"
    *_, said = ledtwin_run(*options, "--firmware", sketch(SKETCH % ending))
    assert ("[flash-length]" in said, "not judged: sc627a" in said) == (judged, not judged)
