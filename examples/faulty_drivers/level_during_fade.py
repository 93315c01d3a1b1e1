"""SC627A: asks for a new level while a fade is running. The chip takes none until it ends."""

FAST_FADE = 0xE0


def run(host, pause=0.1):
    host.pin("EN").set(1)
    host.sleep(1e-3)
    host.i2c.write(0x37, bytes([1, 0x0F]))
    host.i2c.write(0x37, bytes([0, FAST_FADE | 31]))  # to 25 mA, in 248 ms
    host.sleep(pause)
    host.i2c.write(0x37, bytes([0, FAST_FADE | 23]))  # to 12 mA
