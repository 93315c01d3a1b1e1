"""Fade an SC627A's backlight up, with smbus2.

ledtwin run --chip sc627a -- python examples/programs/smbus2_backlight.py
"""

import time

from smbus2 import SMBus

ADDRESS = 0x37
CURRENT, ENABLE = 0x00, 0x01
FADE = 0x20  # 32 ms a step
TWELVE_MA = 0x17

with SMBus(1) as bus:
    bus.write_byte_data(ADDRESS, ENABLE, 0x0F)
    bus.write_byte_data(ADDRESS, CURRENT, FADE | TWELVE_MA)
    began = time.monotonic()
    time.sleep(1)
    print(f"register 0 is 0x{bus.read_byte_data(ADDRESS, CURRENT):02X}", end=" ")
    print(f"after {time.monotonic() - began:.2f} s")
