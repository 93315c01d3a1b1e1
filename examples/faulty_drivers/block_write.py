"""SC614: sets M1 to M4 in one transfer. The chip has no auto-increment."""


def run(host, block=4):
    host.pin("EN").set(1)
    host.sleep(1e-3)
    for register in range(1, 5, block):
        host.i2c.write(0x70, bytes([register] + [30] * block))  # 12 mA
    host.i2c.write(0x70, bytes([0, 0x0F]))
    host.i2c.write(0x70, bytes([8, 0]))
