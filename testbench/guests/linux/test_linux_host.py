"""`LinuxHost` on the real smbus2, down to its ioctls."""


def test_a_driver_runs_on_the_emulated_device(run, bench):
    program = """
        from ledchips import SC627A, LinuxHost, NackError
        with LinuxHost(1) as host:
            light = SC627A(host, en=None, flen=None)
            light.enable()
            light.set_backlight(12)
            light.flash(500, 0.1)
            print(host.i2c.write_read(0x37, b"\\0", 1).hex(), host.i2c.read(0x37, 1).hex())
            try:
                host.i2c.write(0x38, b"")
            except NackError as error:
                print(error.address)
    """
    assert run.python(program, ties={"FLEN": "1"}).split() == ["17", "17", "56"]
    assert bench["sc627a"].currents["BL1"] == 12
    (lit, ma), (dark, _) = bench["sc627a"].history("FL")
    assert (ma, round(dark - lit, 3)) == (500, 0.1)
    assert [(it.rule, it.measured) for it in bench.violations] == [("unacknowledged", 0x38)]
