from cocotb_tools.check_results import get_results

from ledtwin import cosim
from testbench.cosim.in_cocotb import CHIPS


def test_the_chips_work_inside_a_users_cocotb_test(tmp_path):
    runner = cosim.icarus_runner()
    runner.build(
        sources=cosim.sources(*CHIPS, folder=tmp_path),
        hdl_toplevel="ledtwin_board",
        build_dir=tmp_path,
    )
    results = runner.test(test_module="testbench.cosim.in_cocotb", hdl_toplevel="ledtwin_board")
    assert get_results(results) == (10, 0)
