"""SC657: leaves interrupts on while it counts pulses. A long high is a hold, and ends a number."""


def run(host, interrupt=600e-6):
    spif = host.pin("SPIF")
    spif.play([(1, 1e-3)])
    for number in (0, 0x1F, 1, 20):  # every sink on in register 0, and 12 mA in register 1
        for pulse in range(number + 1):
            spif.play([(0, 1e-6), (1, 1e-6)])
            if (number, pulse) == (20, 9):
                host.sleep(interrupt)
        host.sleep(600e-6)
    host.sleep(10e-3)
