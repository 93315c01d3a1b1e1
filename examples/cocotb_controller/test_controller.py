"""A Verilog I²C controller under test, with an emulated SC627A as its target.

pytest runs `test_controller`, which builds the design and runs the cocotb tests above it.
"""

from pathlib import Path

import cocotb
import pytest
from cocotb.clock import Clock
from cocotb.task import bridge
from cocotb.triggers import ClockCycles, FallingEdge, Timer
from cocotb_bus.scoreboard import Scoreboard

from ledchips import SC627A
from ledtwin import ViolationError, cosim

HERE = Path(__file__).parent


async def power_up(dut, tick_cycles=7):
    Clock(dut.clk, 100, "ns").start()
    dut.tick.value = tick_cycles - 1
    dut.en.value = 1
    await Timer(1, "ms")


async def write(dut, address, register, data):
    await FallingEdge(dut.clk)
    dut.address.value, dut.register.value, dut.data.value = address, register, data
    dut.go.value = 1
    await ClockCycles(dut.clk, 2)
    dut.go.value = 0
    await FallingEdge(dut.busy)


@cocotb.test()
async def it_lights_the_backlight(dut):
    async with cosim.attach(dut.board, "sc627a") as bench:
        expected = [cosim.I2CMessage(0x37, b"\x00\x17"), cosim.I2CMessage(0x37, b"\x01\x0f")]
        scoreboard = Scoreboard(dut)
        scoreboard.add_interface(cosim.I2CMonitor(dut.scl, dut.sda), expected)

        await power_up(dut)
        await write(dut, 0x37, 0, 0x17)
        await write(dut, 0x37, 1, 0x0F)

        assert bench["sc627a"].currents["BL1"] == 12
        assert not dut.nack.value
        assert expected == []  # the scoreboard has ticked both off


@cocotb.test()
async def it_reports_a_wrong_address(dut):
    async with cosim.attach(dut.board, "sc627a"):
        await power_up(dut)
        await write(dut, 0x38, 0, 0x17)
        assert dut.nack.value


@cocotb.test()
async def the_python_driver_reads_back_what_it_wrote(dut):
    async with cosim.attach(dut.board, "sc627a") as bench:
        await power_up(dut)
        await write(dut, 0x37, 3, 0x16)

        light = SC627A(bench.host, en=None)
        await bridge(light.attach)()
        assert await bridge(light.read_register)(3) == 0x16


@cocotb.test()
async def the_checker_catches_a_clock_that_is_too_fast(dut):
    with pytest.raises(ViolationError, match="tLOW"):  # noqa: PT012
        async with cosim.attach(dut.board, "sc627a"):
            await power_up(dut, tick_cycles=6)  # 417 kHz, but with lows of only 1.2 µs
            await write(dut, 0x37, 0, 0x17)


def test_controller(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(HERE)
    runner = cosim.icarus_runner()
    runner.build(
        sources=[*cosim.sources("sc627a", folder=tmp_path), HERE / "i2c_writer.v", HERE / "top.v"],
        hdl_toplevel="top",
        build_dir=tmp_path,
    )
    runner.test(test_module="test_controller", hdl_toplevel="top")
