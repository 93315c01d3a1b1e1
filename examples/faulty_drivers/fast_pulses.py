"""CAT3614: toggles the pin with no delay, which on a quick processor gives 160 ns pulses."""


def run(host, width=160e-9):
    pin = host.pin("EN/DIM")
    pin.play([(1, 20e-6)])
    pin.play([(0, width), (1, width)] * (32 - 12))  # 12 mA
