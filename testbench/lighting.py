"""Lights a chip from its pins alone, as its datasheet describes."""

from testbench.waveforms import US, pulses, sempulse

_I2C = {
    "sc614": (0x70, {0: 0x7F, **dict.fromkeys(range(1, 8), 25), 8: 0}),
    "sc627a": (0x37, {0: 19, 1: 0x0F}),
}
_ONE_WIRE = {
    "sc657": ("SPIF", [(0, 10e-3), (1, 1e-3), *sempulse(1, 18), *sempulse(0, 0x1F)]),
    "cat3614": ("EN/DIM", [(0, 1.5e-3), (1, 10 * US), *pulses(22, rest=50 * US)]),
    "sc656": ("ENM", [(0, 15e-3), (1, 2)]),
}


def light(bench, part):
    """Shut the chip down, then put 10 mA through every backlight sink (SC656: full scale)."""
    if part in _ONE_WIRE:
        pin, waveform = _ONE_WIRE[part]
        bench.host.pin(pin).play(waveform)
    else:
        address, registers = _I2C[part]
        bench.host.pin(f"{part}.EN").play([(0, 10 * US), (1, 1e-3)])
        for write in registers.items():
            bench.host.i2c.write(address, bytes(write))
