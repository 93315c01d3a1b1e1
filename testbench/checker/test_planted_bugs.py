"""Thirty drivers with one bug each, run with no assertions on the light.

Each row gives the rules that the datasheet says it breaks. A bug that breaks none must show in the
summary instead, and its row gives the words.
"""

import contextlib
import random

import pytest

from ledtwin import Chip
from ledtwin.bench.outputs import lighting

US, MS = 1e-6, 1e-3


def i2c(address, *writes, wait=2 * MS, hertz=400e3, then=lambda host: None):
    def driver(host):
        host.i2c.frequency = hertz
        host.pin("EN").play([(1, wait)])
        for write in writes:
            with contextlib.suppress(OSError):
                host.i2c.write(address, bytes(write))
        then(host)
        host.sleep(0.01)

    return driver


def pulses(pin, *steps):
    return lambda host: host.pin(pin).play(steps)


def jittery(hertz, count=30):
    """Software PWM, whose every high and low is up to a tenth off."""
    chance = random.Random(1)
    return [(n % 2, chance.uniform(0.9, 1.1) / hertz / 2) for n in range(1, 2 * count + 1)]


def number(value, width=US, hold=600 * US):
    return [*[(0, width), (1, width)] * value, (0, width), (1, hold)]


def sempulse(*numbers, wait=2 * MS, **timing):
    steps = [step for each in numbers for step in number(each, **timing)]
    return pulses("SPIF", (1, wait), *steps, (1, 20 * MS))


def ezdim(count, low=US, high=US, wait=20 * US, then=()):
    return pulses("EN/DIM", (1, wait), *[(0, low), (1, high)] * count, (1, MS), *then, (1, MS))


MAIN = [8, 0], [1, 50], [0, 1]
FLASH = [5, 250], [6, 250], [7, 250], [8, 0x46], [0, 0x70]

# fmt: off
BUGS = {
    "sc614: software dimming at 3 kHz, with jitter":
        (i2c(0x70, *MAIN, then=pulses("MDIM", *jittery(3e3))), {"fDIM"}),
    "sc614: a 2 kHz strobe on FL":
        (i2c(0x70, *FLASH, then=pulses("FL", *[(1, 250 * US), (0, 250 * US)] * 9)), {"fFL"}),
    "sc614: the flash used as a torch":
        (i2c(0x70, *FLASH, then=pulses("FL", (1, 5))), {"continuous-current"}),
    "sc614: the address of the other strap": (i2c(0x71, *MAIN), {"unacknowledged"}),
    "sc614: a 1 MHz bus":
        (i2c(0x70, *MAIN, hertz=1e6), {"fSCL", "tLOW", "tHIGH", "tHD;STA", "tSU;STO", "tBUF"}),
    "sc614: a software reset after the set-up":
        (i2c(0x70, [1, 50], [0, 1], [8, 0x10], [8, 0]), "never lit"),
    "sc627a: the SC614's start-up time": (i2c(0x37, [0, 9], wait=350 * US), {"tEN"}),
    "sc627a: a 350 mA spotlight left on":
        (i2c(0x37, [2, 0x0E], then=pulses("FLEN", (1, 3))), {"continuous-current"}),
    "sc627a: the safety timer ends the flash":
        (i2c(0x37, [2, 0x17], then=pulses("FLEN", (1, 3))), {"flash-length"}),
    "sc627a: bursts of 300 ms with 20 ms between":
        (i2c(0x37, [2, 0x0F], then=pulses("FLEN", *[(1, 0.3), (0, 0.02)] * 3)), {"flash-length"}),
    "sc627a: register and value swapped": (i2c(0x37, [23, 0], [15, 1]), {"unknown-register"}),
    "sc627a: a level of 255": (i2c(0x37, [0, 255], [1, 255]), {"reserved-bits"}),
    "sc657: pulses of 500 ns": (sempulse(1, 18, 0, 1, width=500e-9), {"tLO", "tHI"}),
    "sc657: holds of 500 µs": (sempulse(1, 18, 0, 1, hold=500 * US), {"tHOLDA", "tHOLDD"}),
    "sc657: no wait after the enable": (sempulse(0, 1, wait=100 * US), {"tSU"}),
    "sc657: a 7 ms sleep for each hold": (sempulse(1, 18, hold=7 * MS), {"tHOLDA"}),
    "sc657: an 8 ms shutdown, which the chip takes for an address":
        (pulses("SPIF", (1, 2 * MS), (0, 8 * MS), (1, 20 * MS)), {"tSD", "tHOLDA"}),
    "sc657: mA written as the code": (sempulse(1, 2, 0, 1), {"reserved-code"}),
    "cat3614: pulses of 200 ns": (ezdim(12, low=200e-9), {"T_LO"}),
    "cat3614: highs of 200 ns": (ezdim(12, high=200e-9), {"T_HI"}),
    "cat3614: pulses at 1.4 MHz": (ezdim(12, low=350e-9, high=350e-9), {"pulse-rate"}),
    "cat3614: a 1 ms shutdown": (ezdim(12, then=[(0, MS)]), {"T_OFF"}),
    "cat3614: a 5 µs set-up": (ezdim(12, wait=5 * US), {"T_SETP"}),
    "cat3614: no pulses, as for a chip that starts lit": (ezdim(0), "never lit"),
    "sc656: software PWM at 120 Hz, with jitter": (pulses("ENM", *jittery(120)), {"fEN/PWM"}),
    "sc656: software PWM at 80 kHz, with jitter": (pulses("ENM", *jittery(80e3)), {"fEN/PWM"}),
    "sc656: a servo's 50 Hz": (pulses("ENM", *[(1, 2 * MS), (0, 18 * MS)] * 9), {"fEN/PWM"}),
    "sc656: one count of 256 at 20 kHz":
        (pulses("ENM", *[(1, 195e-9), (0, 49.805 * US)] * 50), {"tHIGH_MIN"}),
    "sc656: an 8 ms stall in the PWM":
        (pulses("ENM", *jittery(1e3), (0, 8 * MS), *jittery(1e3)), {"tLT"}),
    "sc656: the sub bank's pin on a board with no sub bank":
        (pulses("ENS", *jittery(1e3)), {"unused-pin"}),
}
# fmt: on


@pytest.mark.parametrize("bug", BUGS)
def test_it_does_not_pass_in_silence(make_bench, bug):
    part, (driver, shown) = bug.partition(":")[0], BUGS[bug]
    bench = make_bench(Chip(part), strict=False)
    driver(bench.host)
    bench.close()
    rules = {found.rule for found in bench.violations}
    if isinstance(shown, str):
        assert (rules, shown in lighting(bench[part])) == (set(), True)
    else:
        assert rules == shown
