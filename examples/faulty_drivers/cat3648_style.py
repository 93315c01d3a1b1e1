"""CAT3614: counts down from full scale, where a CAT3648 starts. This chip starts at 0 mA."""


def run(host, starts_at=31):
    pin = host.pin("EN/DIM")
    pin.play([(1, 20e-6)])
    pin.play([(0, 1e-6), (1, 1e-6)] * ((starts_at - 12) % 32))  # 12 mA
