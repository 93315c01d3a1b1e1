"""SC657: makes each edge with its own call, on a port expander that takes 4 ms for one."""


def run(host, latency=4e-3):
    spif = host.pin("SPIF")

    def write(level):
        spif.set(level)
        host.sleep(latency)

    write(1)
    host.sleep(1e-3)
    for number in (1, 20, 0, 0x1F):  # 12 mA in register 1, and every sink on in register 0
        for _ in range(number + 1):
            write(0)
            write(1)
        host.sleep(600e-6)
