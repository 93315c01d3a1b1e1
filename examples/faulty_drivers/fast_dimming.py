"""SC614: dims at 20 kHz, to be out of earshot. MDIM takes 1 kHz at most."""


def run(host, frequency=20e3):
    host.pin("EN").set(1)
    host.sleep(1e-3)
    for register, value in [(1, 60), (0, 0x01), (8, 0)]:  # 24 mA on M1
        host.i2c.write(0x70, bytes([register, value]))
    host.pin("MDIM").pwm(frequency, 0.5)
    host.sleep(5e-3)
