"""Ordinary programs with several threads or processes, and what each must do to the chip.

Most write the levels 1 to 4 to an SC627A and then hold a 500 mA flash for HOLD seconds. The
datasheet allows that 500 ms, so one hold is legal and the other is not.
"""

from typing import NamedTuple

SHELL = """
set -e
put() { i2cset -y 1 0x37 $1 $2; }
flash() { put 2 7; sleep $HOLD; put 2 0; }
"""
PYTHON = """
import os, time
from smbus2 import SMBus
HOLD = float(os.environ["HOLD"])
def put(register, value):
    with SMBus(1) as bus:
        bus.write_byte_data(0x37, register, value)
def flash():
    put(2, 7); time.sleep(HOLD); put(2, 0)
"""
HOLDS = {0.45: [], 0.55: ["flash-length"]}


class Case(NamedTuple):
    language: str
    code: str
    races: bool = False  # with itself, so that its history may differ by microseconds
    wires: dict | None = None  # FLEN is tied high unless it is here
    holds: dict = HOLDS  # each with the rules that it breaks
    flashes: int | None = 1  # None for several, of which the last may be cut short


def shell(code, **more):
    return Case("sh", SHELL + code, **more)


def python(code, **more):
    return Case("python", PYTHON + code, **more)


ON_GPIO = {"wires": {"FLEN": "GPIO27"}, "holds": {0.004: [], 0.005: []}}
ARMED = "for level in range(1, 5): put(0, level)\nput(2, 7)\n"

CASES = {
    "pipeline": shell("seq 4 | while read n; do put 0 $(echo $n | cat); sleep 0.001; done; flash"),
    "jobs": shell("for n in 1 2 3 4; do (sleep 0.01; put 0 $n) & done; wait; flash"),
    "xargs": shell("seq 4 | xargs -n 1 -P 2 i2cset -y 1 0x37 0; flash"),
    "timeout": shell(
        "for n in 1 2 3 4; do put 0 $n; done; put 2 7; timeout $HOLD sleep 100 || put 2 0"
    ),
    "subprocess": python("""
import subprocess
for level in "1234":
    command = [*"i2cset -y 1 0x37 0".split(), level]
    subprocess.run(command, capture_output=True, timeout=2, check=True)
flash()
"""),
    "multiprocessing": python("""
import multiprocessing
context = multiprocessing.get_context("fork")
levels, done = context.Queue(), context.Event()
def work():
    for level in iter(lambda: levels.get(timeout=2), None): put(0, level)
    done.set()
(worker := context.Process(target=work)).start()
for level in (1, 2, 3, 4, None): levels.put(level)
assert done.wait(2)
worker.join(2)
assert worker.exitcode == 0
levels.close(), levels.join_thread()
flash()
""", races=True),
    "thread pool": python("""
from concurrent.futures import ThreadPoolExecutor
with ThreadPoolExecutor(3) as pool:
    for level in range(1, 5): pool.submit(put, 0, level).result(timeout=2)
    put(2, 7)
    for number in range(300): pool.submit(abs, number).result()
    pool.submit(time.sleep, HOLD).result()
put(2, 0)
"""),
    "queue": python("""
import queue, threading
there, back = queue.Queue(), queue.Queue()
def work():
    for level in iter(there.get, None): back.put(put(0, level))
(thread := threading.Thread(target=work)).start()
for level in range(1, 5):
    there.put(level), back.get(timeout=2)
there.put(None), thread.join()
flash()
"""),
    "heartbeat": python("""
import hashlib, threading
done = threading.Event()
def beat():
    while not done.wait(0.1): pass
(heart := threading.Thread(target=beat)).start()
for level in range(1, 5): put(0, level)
put(2, 7)
time.sleep(HOLD)
for _ in range(10): hashlib.sha256(bytes(1 << 20))
put(2, 0)
done.set(), heart.join()
"""),
    "asyncio": python("""
import asyncio
async def main():
    for level in "1234":
        child = await asyncio.create_subprocess_exec(*"i2cset -y 1 0x37 0".split(), level)
        assert await asyncio.wait_for(child.wait(), 2) == 0
    put(2, 7); await asyncio.sleep(HOLD); put(2, 0)
asyncio.run(main())
""", races=True),
    "blink": python(f"""{ARMED}
from gpiozero import LED
with LED(27) as led:
    led.blink(HOLD, HOLD, n=2)
    time.sleep(4 * HOLD)
""", flashes=2, races=True, **ON_GPIO),
    "PWMLED": python(f"""{ARMED}
from gpiozero import PWMLED
with PWMLED(27, frequency=round(0.5 / HOLD)) as led:
    led.value = 0.5
    time.sleep(0.05)
""", flashes=None, races=True, **ON_GPIO),
}  # fmt: skip
