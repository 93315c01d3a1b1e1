"""FST files as GTKWave's converter and Icarus write them."""

import os
import resource
import subprocess
import sys

import pytest

from ledtwin.captures.formats import CaptureError, open_capture
from testbench.captures.formats.samples import CHANGES, VCD, load
from testbench.captures.formats.writers import to_fst
from testbench.support import ROOT, need

DUMP = (
    VCD.replace(" 1!", "\n1!").replace(" 0!", "\n0!").replace(' 1"', '\n1"').replace(' 0"', '\n0"')
)
BENCH = """
`timescale 1ns / 1ps
module tb;
  reg scl, sda;
  reg [1:0] port = 2;
  real unused = 0.5;
  initial begin
    $dumpfile("run.fst");
    $dumpvars;
    {sda, scl} = 3;
    #1000 sda = 0;
    #500 scl = 0;
    #1500 {sda, scl} = 3;
    #1250 scl = 0;
    #750 $dumpoff;
    #100 $finish;
  end
endmodule
"""


@pytest.mark.parametrize("options", [[], ["--fastpack"], ["--zlibpack"], ["--compress"]])
def test_each_packing_gives_the_same_edges(saved, options):
    assert load(to_fst(saved(DUMP), *options))[1] == CHANGES


def test_a_simulators_own_file_ends_where_dumping_stops(tmp_path):
    (tmp_path / "tb.v").write_text(BENCH)
    subprocess.run([need("iverilog"), "tb.v"], cwd=tmp_path, check=True)
    subprocess.run([need("vvp"), "a.out", "-fst"], cwd=tmp_path, check=True, capture_output=True)
    with open_capture(tmp_path / "run.fst") as capture:
        assert sorted(capture.channels) == ["port[0]", "port[1]", "scl", "sda"]
    assert load(tmp_path / "run.fst", ["scl", "sda"])[1] == CHANGES
    assert load(tmp_path / "run.fst", ["port[0]", "port[1]"])[1] == [(0, 2), (5000, 2)]


def test_an_unknown_level_is_refused_with_its_time(saved):
    with pytest.raises(CaptureError, match=r"'SCL' is unknown \(x\) at #150"):
        load(to_fst(saved(DUMP.replace("#150\n0!", "#150\nx!"))))


def test_a_file_that_is_cut_short_is_refused(saved):
    with pytest.raises(CaptureError, match="damaged or cut short"):
        load(saved(to_fst(saved(DUMP)).read_bytes()[:-40]))


CLOCKED = """
`timescale 1ns / 1ns
module tb;
  reg clk = 0, ENM = 0;
  always #1 clk = ~clk;
  initial begin
    $dumpfile("run.fst");
    $dumpvars;
    #12000000 $finish;
  end
endmodule
"""
READ = """
import sys
from testbench.captures.formats.samples import load
load(sys.argv[1], ["ENM"])
"""


@pytest.mark.slow
def test_a_sound_file_that_outgrows_the_memory_is_refused_for_its_size(tmp_path):
    def cap():
        resource.setrlimit(resource.RLIMIT_AS, (200 << 20, resource.RLIM_INFINITY))

    (tmp_path / "tb.v").write_text(CLOCKED)
    subprocess.run([need("iverilog"), "tb.v"], cwd=tmp_path, check=True)
    subprocess.run([need("vvp"), "a.out", "-fst"], cwd=tmp_path, check=True, capture_output=True)
    command = [sys.executable, "-c", READ, tmp_path / "run.fst"]
    environment = {**os.environ, "OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(command, cwd=ROOT, env=environment, preexec_fn=cap, capture_output=True)
    assert b"not enough memory to read the FST" in done.stderr.splitlines()[-1]


def test_running_out_of_memory_in_any_format_is_a_plain_refusal(saved):
    def progress(share):
        raise MemoryError

    with pytest.raises(CaptureError, match="not enough memory to read the file"):
        load(saved(VCD), progress=progress)
