"""SC657: sends a number N as N pulses. It takes N + 1."""


def run(host, extra=0):
    spif = host.pin("SPIF")
    spif.play([(1, 1e-3)])
    for number in (1, 20, 0, 0x1F):  # 12 mA in register 1, and every sink on in register 0
        spif.play([(0, 1e-6), (1, 1e-6)] * (number + extra) + [(1, 600e-6)])
