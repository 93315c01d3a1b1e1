"""Light an SC627A through an FT232H, with Adafruit Blinka.

ledtwin run --chip sc627a --wire EN=D4 -- python examples/programs/blinka_backlight.py
"""

import time

import board
import busio
import digitalio

ADDRESS = 0x37
CURRENT, ENABLE = 0x00, 0x01
TWELVE_MA = 0x17

i2c = busio.I2C(board.SCL, board.SDA, frequency=100_000)
enable = digitalio.DigitalInOut(board.D4)
enable.switch_to_output(value=True)
time.sleep(0.001)  # tEN

while not i2c.try_lock():
    pass
print("found", *(hex(address) for address in i2c.scan()))
i2c.writeto(ADDRESS, bytes([CURRENT, TWELVE_MA]))
i2c.writeto(ADDRESS, bytes([ENABLE, 0x0F]))
value = bytearray(1)
i2c.writeto_then_readfrom(ADDRESS, bytes([CURRENT]), value)
print(f"register 0 is 0x{value[0]:02X}")
i2c.unlock()
