"""A mistake: setting a CAT3614 with one USB write for each edge.

A low pulse may last 200 µs, and a USB round trip takes longer. The run fails and says so:

ledtwin run --chip cat3614 --wire EN/DIM=D4 -- python examples/programs/bitbang_ezdim.py
"""

import time

from pyftdi.gpio import GpioMpsseController

EN_DIM = 1 << 4

gpio = GpioMpsseController()
gpio.configure("ftdi://ftdi:232h/1", direction=EN_DIM, initial=0, frequency=1e6)
gpio.write(EN_DIM)
time.sleep(0.001)
for _ in range(12):  # the first falling edge gives 31 mA, and the twelfth 20 mA
    gpio.write(0)
    gpio.write(EN_DIM)
gpio.close(freeze=True)
