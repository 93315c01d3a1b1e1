"""SC627A: counts on the "1 s" timer for a flash. It may be 0.75 s, and 500 ms is the limit."""


def run(host, exposure=1.0):
    host.pin("EN").set(1)
    host.sleep(1e-3)
    host.i2c.write(0x37, bytes([2, 0x17]))  # 500 mA, with the safety timer
    host.pin("FLEN").set(1)
    host.sleep(exposure)
    host.pin("FLEN").set(0)
