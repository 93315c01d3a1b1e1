"""SC627A: takes 0x6E from the datasheet for the address. That includes the direction bit."""


def run(host, address=0x6E):
    host.pin("EN").set(1)
    host.sleep(1e-3)
    host.i2c.write(address, bytes([0, 23]))  # 12 mA
    host.i2c.write(address, bytes([1, 0x0F]))
