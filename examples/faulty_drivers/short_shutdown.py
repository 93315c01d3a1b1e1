"""CAT3614: restarts the chip with a 500 µs low. Only 1.5 ms surely shuts it down."""


def run(host, off=500e-6):
    pin = host.pin("EN/DIM")
    for ma in (25, 12):
        pin.play([(0, off), (1, 20e-6)])
        pin.play([(0, 1e-6), (1, 1e-6)] * (32 - ma))
