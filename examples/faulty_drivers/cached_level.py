"""CAT3614: remembers its level across a shutdown. The chip comes back at 0 mA."""


def run(host, forget=False):
    pin = host.pin("EN/DIM")
    level = 0
    for ma in (25, 12):
        pin.play([(0, 2e-3), (1, 20e-6)])
        if forget:
            level = 0
        pin.play([(0, 1e-6), (1, 1e-6)] * ((level - ma) % 32))
        level = ma
