"""SC627A: talks to the chip as soon as EN is high. It needs 1 ms to start."""


def run(host, start_up=0):
    host.pin("EN").set(1)
    host.sleep(start_up)
    host.i2c.write(0x37, bytes([0, 23]))  # 12 mA
    host.i2c.write(0x37, bytes([1, 0x0F]))
