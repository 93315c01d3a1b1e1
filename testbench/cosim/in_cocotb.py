"""cocotb tests on a board of all five chips; test_cosim.py runs them."""

import cocotb
import pytest
from cocotb.task import bridge
from cocotb.triggers import ReadOnly, Timer
from cocotb_bus.scoreboard import Scoreboard
from cocotbext.i2c import I2cMaster

from ledchips import CAT3614, SC627A, NackError
from ledtwin import LedtwinError, cosim

CHIPS = ("sc614", "sc627a", "sc657", "cat3614", "sc656")
PINS = ("sc614_en_i", "sc627a_en_i", "spif_i", "en_dim_i", "enm_i")


def attach(dut, **options):
    for pin in PINS:
        dut[pin].value = 0
    return cosim.attach(dut, *CHIPS, **options)


async def enable_i2c(dut):
    dut.sc614_en_i.value = dut.sc627a_en_i.value = 1
    await Timer(1, "ms")


def expect(dut, monitor, transactions):
    """The scoreboard fails the test on a wrong transaction, and empties the list it is given."""
    Scoreboard(dut).add_interface(monitor, transactions)
    return transactions


@cocotb.test()
@cocotb.parametrize(hertz=[100e3, 400e3])
async def a_controller_that_we_did_not_write_reads_and_writes_both_chips(dut, hertz):
    # It clocks at half its `speed`, and its even duty is 50 ns short of tLOW at 400 kHz.
    async with attach(dut, strict=hertz < 400e3) as bench:
        controller = I2cMaster(dut.sda_o, dut.sda_i, dut.scl_o, dut.scl_i, speed=2 * hertz)
        await enable_i2c(dut)
        for name, address, register, value in [("sc614", 0x70, 5, 0xA5), ("sc627a", 0x37, 3, 0x26)]:
            await controller.write(address, [register, value])
            await controller.send_stop()
            assert bench[name].registers[register] == value
            await controller.write(address, [register])
            assert await controller.read(address, 1) == bytes([value])
            await controller.send_stop()


@cocotb.test()
async def the_drivers_run_through_a_bridge(dut):
    def program(host):
        light = SC627A(host, en="sc627a.EN")
        light.enable()
        light.set_backlight(12)
        dimmer = CAT3614(host)
        dimmer.enable()
        dimmer.set_backlight(7)

    async with attach(dut) as bench:
        await bridge(program)(bench.host)
        await ReadOnly()
        assert bench["sc627a"].currents["BL1"] == 12
        assert bench["cat3614"].currents["LED1"] == 7


@cocotb.test()
async def a_blocking_call_outside_a_bridge_says_what_to_do(dut):
    async with attach(dut) as bench:
        with pytest.raises(LedtwinError, match=r"cocotb\.task\.bridge"):
            bench.host.sleep(1)


@cocotb.test()
async def other_chips_than_were_built_are_refused(dut):
    with pytest.raises(LedtwinError, match="built for other chips"):
        async with cosim.attach(dut, "sc614"):
            pass


@cocotb.test()
async def i2c(dut):
    async with attach(dut) as bench:
        driver = cosim.I2CDriver(dut.scl_i, dut.sda_i, dut.sda_o)
        left = expect(
            dut,
            cosim.I2CMonitor(dut.scl_o, dut.sda_o),
            [
                cosim.I2CMessage(0x37, b"\x03\x06"),
                cosim.I2CMessage(0x70, b"\x08"),
                cosim.I2CMessage(0x70, b"\x20", read=True),
                cosim.I2CMessage(0x50, b"", acked=False),
            ],
        )
        await enable_i2c(dut)
        await driver.send((0x37, b"\x03\x06"))
        assert await driver.write_read(0x70, b"\x08", 1) == b"\x20"
        with pytest.raises(NackError):
            await driver.send((0x50, b"\x01"))
        assert bench["sc627a"].voltages["LDO1"] == 2.8
        assert left == []


@cocotb.test()
async def sempulse(dut):
    writes = [(0, 0x1F), (5, 5), (1, 28), (2, 8)]
    async with attach(dut) as bench:
        driver = cosim.SemPulseDriver(dut.spif_i)
        left = expect(dut, cosim.SemPulseMonitor(dut.spif_i), list(writes))
        await driver.enable()
        for write in writes:
            await driver.send(write)
        assert list(bench["sc657"].currents.values()) == [20, 20, 20, 20, 2.5]
        assert left == []
        await driver.shutdown()
        assert not bench["sc657"].state["enabled"]


@cocotb.test()
async def ezdim(dut):
    async with attach(dut) as bench:
        driver = cosim.EZDimDriver(dut.en_dim_i)
        left = expect(dut, cosim.EZDimMonitor(dut.en_dim_i), [12, 3])
        await driver.enable()
        await driver.send(12)
        await driver.send(3)
        assert bench["cat3614"].currents["LED1"] == 17
        assert left == []


@cocotb.test()
async def pwm(dut):
    async with attach(dut) as bench:
        driver = cosim.PWMDriver(dut.enm_i)
        left = expect(dut, cosim.PWMMonitor(dut.enm_i), [(1000, 0.75), (250, 0.25)])
        await driver.send((1000, 0.75))
        await Timer(5, "ms")
        await driver.send((250, 0.25))
        await Timer(1, "sec")
        assert bench["sc656"].currents["BL1"] == pytest.approx(5, abs=0.1)
        assert left == []


@cocotb.test()
async def a_second_bridged_call_is_refused_and_readings_do_not_wait(dut):
    async with attach(dut) as bench:
        sleeping = cocotb.start_soon(bridge(bench.host.sleep)(1e-3))
        await Timer(10, "us")
        assert bench.violations == []
        with pytest.raises(LedtwinError, match="one host"):
            await bridge(bench.host.sleep)(1e-3)
        await sleeping
