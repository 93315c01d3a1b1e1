"""The TWI's status codes are from the datasheet's tables for a master."""

import re
from itertools import pairwise

import pytest

from ledtwin import Firmware, ViolationError
from testbench.guests.firmware.probing import edges, numbers

pytestmark = pytest.mark.chips("sc627a")

TWI = """
static void twi(uint8_t bits) {
    TWCR = _BV(TWINT) | _BV(TWEN) | bits;
    while (!(TWCR & _BV(TWINT)));
    say(TWSR & 0xF8);
}
static void start(void) { twi(_BV(TWSTA)); }
static void send(uint8_t byte) { TWDR = byte; twi(0); }
static void stop(void) { TWCR = _BV(TWINT) | _BV(TWEN) | _BV(TWSTO); while (TWCR & _BV(TWSTO)); }
"""
WRITE = "TWBR = 72; start(); send(0x6E); send(0); send(0x17); stop();"


def statuses(bench, path, **options):
    with Firmware(bench, path, **options) as firmware:
        bench.host.sleep(3e-3)
    return numbers(firmware)


@pytest.mark.parametrize("board", ["uno", "mega2560"])
def test_a_write_and_a_read_give_their_statuses(bench, image, board):
    read = (
        "start(); send(0x6E); send(0); start(); send(0x6F); twi(0); say(TWDR); stop(); say(TWSR);"
    )
    absent = "start(); send(0x20); start(); send(0x21); stop();"
    assert statuses(bench, image(WRITE + read + absent, TWI, board), board=board) == [
        *(0x08, 0x18, 0x28, 0x28),
        *(0x08, 0x18, 0x28, 0x10, 0x40, 0x58, 0x17, 0xF8),
        *(0x08, 0x20, 0x10, 0x48),
    ]
    assert [(it.rule, it.measured) for it in bench.violations] == [("unacknowledged", 0x10)]


@pytest.mark.parametrize(("rate", "period"), [("TWBR = 72;", 160), ("TWBR = 10; TWSR = 1;", 96)])
def test_scl_has_the_period_that_the_registers_give(bench, image, rate, period):
    statuses(bench, image(f"{rate} start(); send(0x6E); stop();", TWI))
    lengths = [(b - a) / 62.5 for (a, _), (b, _) in pairwise(edges(bench, "SCL"))]
    high, low = period / 2 + 2, period / 2 - 2
    assert lengths[1:18] == pytest.approx([high, low] * 8 + [high], abs=0.02)


@pytest.mark.parametrize(("after", "said"), [(0, [8, 0x20]), (2, [8, 0x18, 0x28, 0x30])])
def test_it_sees_an_injected_nack(bench, image, after, said):
    bench.inject.nack(after)
    assert statuses(bench, image(WRITE, TWI))[: len(said)] == said
    assert bench["sc627a"].registers[0] == 0


@pytest.mark.slow
@pytest.mark.parametrize("line", ["SCL", "SDA"])
def test_a_start_waits_for_a_stuck_bus(bench, image, line):
    with Firmware(bench, image("_delay_us(10);" + WRITE, TWI)) as firmware:
        bench.inject.stuck(line, 0)
        bench.host.sleep(1e-3)
        assert not firmware.output
        bench.inject.stuck(line, None)
        bench.host.sleep(1e-3)
    assert bench["sc627a"].registers[0] == 0x17


@pytest.mark.slow
@pytest.mark.parametrize(
    ("line", "scl", "said"),
    [("SDA", 0, [8, 0x38]), ("SDA", 1, [8, 0]), ("SCL", 0, [8])],
    ids=["arbitration is lost", "a bus error", "the clock is stretched"],
)
def test_a_line_sticks_in_a_byte(make_bench, image, line, scl, said):
    bench = make_bench("sc627a", strict=False)
    with Firmware(bench, image("TWBR = 72; start(); send(0xFE);", TWI)) as firmware:
        while len(edges(bench, "SCL")) < 5 + scl:
            bench.host.sleep(2e-6)
        bench.inject.stuck(line, 0)
        bench.host.sleep(1e-3)
    assert numbers(firmware) == said


def test_another_pin_may_move_in_the_very_cycle_of_an_acknowledge(make_bench, image):
    every_cycle = "DDRB = 2; TCCR1A = 0x40; TCCR1B = 9;"
    path = image(f"TWBR = 20; start(); {every_cycle} send(0x20); TCCR1B = 0;", TWI)
    assert statuses(make_bench("sc627a", strict=False), path, wires={"FLEN": "PB1"}) == [8, 0x20]


def test_a_stall_freezes_it_after_an_edge(bench, image):
    bench.inject.stall(6, 1e-3)
    assert statuses(bench, image(WRITE, TWI)) == [8, 0x18, 0x28, 0x28]
    longest = max(b - a for (a, _), (b, _) in pairwise(edges(bench, "SCL")))
    assert longest in (1_004_875, 1_005_125)


@pytest.mark.slow
def test_a_reset_in_a_read_leaves_the_chip_holding_the_bus(bench, image):
    body = "TWBR = 72; say(PINC >> 4); start(); send(0x6F);"  # register 0 begins with a 0
    with Firmware(bench, image(body, TWI)) as firmware:
        firmware.expect("64 ", within=1e-3)
        firmware.reset()
        bench.host.sleep(0.07)
    assert numbers(firmware) == [3, 8, 0x40, 2]


def test_a_read_whose_last_byte_is_acknowledged_hangs_the_next_start(make_bench, image):
    body = WRITE + "start(); send(0x6F); twi(_BV(TWEA)); stop(); start();"
    bench = make_bench("sc627a", strict=False)  # 0x17 begins with a 0, which the chip then holds
    assert statuses(bench, image(body, TWI))[4:] == [8, 0x40, 0x50]


def test_a_twi_without_power_does_nothing(bench, image):
    assert statuses(bench, image("PRR = _BV(PRTWI);" + WRITE, TWI)) == []


BIT_BANG = """
static void set(uint8_t bit, char high) {
    if (high) RELEASE; else PORTD &= ~bit, DDRD |= bit;
    _delay_us(2);
}
static char clock(char sda) {
    set(16, sda); set(32, 1); sda = PIND >> 4 & 1; set(32, 0);
    return sda;
}
static unsigned byte(unsigned bits) {
    unsigned seen = 0;
    for (char n = 8; n >= 0; n--) seen = seen << 1 | clock(bits >> n & 1);
    return seen;
}
static void start(void) { set(16, 1); set(32, 1); set(16, 0); set(32, 0); }
static void stop(void) { set(16, 0); set(32, 1); set(16, 1); }
"""
READ_FLASH = """start(); say(byte(0x6E << 1 | 1) & 1); byte(2 << 1 | 1);
    start(); byte(0x6F << 1 | 1); say(byte(0x1FF) >> 1); stop();
    start(); say(byte(0x21) & 1); stop();"""
ELSEWHERE = {"SDA": "D4", "SCL": "D5"}


def test_bit_banged_i2c_works_on_any_pins(bench, image):
    path = image(READ_FLASH, BIT_BANG.replace("RELEASE", "DDRD &= ~bit"))
    assert statuses(bench, path, wires=ELSEWHERE) == [0, 0x10, 1]  # the flash register's default


def test_driving_sda_high_fights_the_chip(bench, image):
    path = image(READ_FLASH, BIT_BANG.replace("RELEASE", "PORTD |= bit, DDRD |= bit"))
    with pytest.raises(ViolationError, match="drove SDA high while the chip pulled it low"):
        statuses(bench, path, wires=ELSEWHERE)


def test_a_firmware_that_has_stopped_no_longer_fights(bench, image):
    statuses(bench, image("PORTC = DDRC = 0x30;"))
    assert bench.host.i2c.write_read(0x37, bytes([2]), 1) == bytes([0x10])


def test_the_twi_finds_no_chip_on_a_bus_that_is_wired_elsewhere(bench, image):
    path = image("PORTC = 0x30; start(); send(0x6E);", TWI)
    assert statuses(bench, path, wires=ELSEWHERE, ties={"EN": 1}) == [8, 0x20]


WIRE = """#include <Wire.h>
void setup() {
  Serial.begin(1000000);
  Wire.begin();
  Wire.setWireTimeout(1000, true);
}
void loop() {
  if (!Serial.available()) return;
  Wire.setClock(Serial.parseInt());
  Serial.read();
  Wire.beginTransmission(0x37);
  Wire.write(0);
  Wire.write(5);
  Serial.println(Wire.endTransmission());
}
"""


def test_wire_at_400_khz_breaks_tlow_and_the_rate_that_is_advised_does_not(bench, sketch):
    with Firmware(bench, sketch(WIRE)) as uno:

        def write(rate):
            uno.send(f"{rate};")
            return int(uno.expect(re.compile(r"(\d)\r\n"), within=0.01)[1])

        with bench.expect("tLOW") as found:
            write(400_000)
        (violation,) = found
        assert violation.measured == pytest.approx(1.25e-6 - 2 / 16e6, abs=1e-9)
        assert violation.source.endswith("sketch.ino:14")
        rate = int(re.search(r"Wire.setClock\((\d+)\) would do", violation.message)[1])
        assert write(rate) == 0
        with bench.expect("tLOW"):
            write(rate * 1.05 // 1000 * 1000)

        bench.inject.nack()
        assert write(100_000) == 2  # Wire's code for an address that is not acknowledged
        bench.inject.stuck("SCL", 0)
        assert write(100_000) == 5  # and for a timeout
