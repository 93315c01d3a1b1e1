"""SC656: dims to 2% at 40 kHz, which leaves highs of 500 ns. The chip needs 1 µs."""


def run(host, frequency=40e3):
    host.pin("ENM").pwm(frequency, 0.02)
    host.sleep(5e-3)
