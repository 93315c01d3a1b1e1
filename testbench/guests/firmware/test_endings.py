"""Firmware that ends: a failed assert is a crash, and a deliberate halt or sleep is not."""

import re
import subprocess

import pytest

from ledtwin import Firmware, LedtwinError
from testbench.guests.firmware.probing import as_hex, marked

pytestmark = pytest.mark.chips("sc614")

CRASHED = "crashed: it failed an assert or called abort"
ASSERTS = """#include <assert.h>
int main(void) {
    GPIOR1 = FAILING;
    assert(GPIOR1 != 1); // 1
    GPIOR2 = 1;
    assert(GPIOR1 != 2); // 2
    GPIOR2 = 2;
    assert(GPIOR1 != 3); // 3
    for (;;);
}
"""


def failure(bench, path, board="uno"):
    with Firmware(bench, path, board), pytest.raises(LedtwinError) as caught:
        bench.host.sleep(5e-3)
    return str(caught.value)


@pytest.mark.parametrize(
    ("failing", "options"),
    [(1, "-Os -flto"), (2, "-Os -flto"), (3, "-Os -flto"), (2, "-O0"), (2, "-O2 -mrelax")],
)
def test_the_assert_that_failed_is_named(bench, compiled, tmp_path, failing, options):
    message = failure(bench, compiled(ASSERTS, f"{options} -DFAILING={failing}"))
    assert CRASHED in message
    assert message.endswith(f"main.c:{marked(tmp_path / 'main.c', failing)}.")


@pytest.mark.parametrize(
    ("options", "processor", "board"),
    [("", "atmega328p", "uno"), ("-mrelax", "atmega328p", "uno"), ("", "atmega2560", "mega2560")],
)
def test_an_assert_is_a_crash_in_a_hex_file_too(bench, compiled, options, processor, board):
    elf = compiled(ASSERTS, f"-Os {options} -DFAILING=2", processor)
    message = failure(bench, as_hex(elf), board)
    address = re.search(rf"{CRASHED}\. .* at (0x[0-9A-F]{{4}})\.$", message)[1]
    place = subprocess.check_output(["avr-addr2line", "-e", elf, address], text=True).split()[0]
    assert place.endswith(f"main.c:{marked(elf.with_suffix('.c'), 2)}")


@pytest.mark.slow
def test_abort_in_a_sketch_fails_the_command(ledtwin_run, sketch, tmp_path):
    path = sketch("""struct Guard { ~Guard() { GPIOR0 = 1; } } guard;
    void setup() {}
    void loop() {
      if (millis() > 2)
        abort(); // here
    }""")
    line = marked(tmp_path / "sketch.ino", "here")
    for image, place in [(path, f"sketch.ino:{line}."), (as_hex(path), "at 0x")]:
        status, _, err = ledtwin_run("--chip", "sc614", "--firmware", image, "--duration", "10ms")
        assert status == 1
        assert CRASHED in err
        assert place in err


def test_an_exit_with_a_status_is_a_failure(bench, image):
    path = image("exit(-3);")
    assert "failed: it called exit(-3)" in failure(bench, path)
    assert "failed: it called exit(-3)" in failure(bench, as_hex(path))


def test_a_call_of_exit_as_the_last_word_before_it_is_still_a_call(bench, compiled):
    path = as_hex(compiled("int main(void) { exit(2); }", "-Os -mrelax"))
    assert "failed: it called exit(2)" in failure(bench, path)


POWER_DOWN = "set_sleep_mode(SLEEP_MODE_PWR_DOWN); sleep_mode();"


@pytest.mark.parametrize(
    ("body", "ending"),
    [
        ("exit(0);", "called exit(0)"),
        ("return 7;", "returned from main"),
        ("cli();", "halted with interrupts off"),
        (f"cli(); {POWER_DOWN}", "went to sleep with nothing to wake it"),
        (f"sei(); {POWER_DOWN}", "went to sleep with nothing to wake it"),
        ("sei();", None),
        ("wdt_enable(WDTO_1S);", None),
        (f"WDTCSR = _BV(WDIE); sei(); {POWER_DOWN}", None),
        (f"PCMSK0 = 1; PCICR = 1; sei(); {POWER_DOWN}", None),
    ],
)
def test_a_deliberate_ending_is_told_and_is_no_crash(ledtwin_run, image, body, ending):
    status, _, err = ledtwin_run("--chip", "sc614", "--firmware", image(body), "--duration", "2ms")
    assert status == 0
    assert "no errors, no warnings" in err
    assert re.findall(r"firmware\.elf (.*)\. That was", err) == ([ending] if ending else [])


def test_an_image_with_no_known_start_up_code_says_what_is_not_judged(bench, tmp_path):
    (tmp_path / "bare.hex").write_text(":040000000000FFCF2E\n:00000001FF\n")  # NOP; RJMP .
    unjudged = "a failed assert or a stack that grows into the globals would go unnoticed"
    with pytest.warns(RuntimeWarning, match=unjudged), Firmware(bench, tmp_path / "bare.hex"):
        bench.host.sleep(1e-3)
