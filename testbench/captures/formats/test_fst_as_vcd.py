"""An FST and its VCD give the same channels, edges, notes and refusals, and so the same verdict."""

import re
import subprocess
import tempfile

import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st

from ledtwin.captures.formats import CaptureError, open_capture
from ledtwin.captures.replay import replay
from ledtwin.captures.spool import Spool
from testbench.captures.formats.samples import flat
from testbench.captures.formats.writers import to_fst
from testbench.support import need

NETS = {"a": 1, "b": 1, "high": 2, "rising": 2}
BENCH = """
`timescale 1us / 10ns
module tb;
  reg a = 0, b;
  reg [5:4] high = 1;
  reg [0:1] rising = 1;
  initial begin
    $dumpfile("run.{kind}");
    $dumpvars;
    b = 1'bx;
    {steps}
    #20 $finish;
  end
endmodule
"""
CHANNELS = ["a", "b", "high[4]", "high[5]", "rising[0]", "rising[1]"]
ASSIGNMENTS = st.sampled_from(list(NETS)).flatmap(
    lambda net: st.text("00001111zx", min_size=NETS[net], max_size=NETS[net]).map(
        lambda bits: f"{net} = {len(bits)}'b{bits}"
    )
)
ACTIONS = st.one_of(*[ASSIGNMENTS] * 5, st.sampled_from(["$dumpoff", "$dumpon"]))
STEPS = st.lists(st.tuples(st.sampled_from([0, 1, 7, 500]), ACTIONS), max_size=12)


def simulate(folder, steps, kind):
    text = "\n".join(f"#{delay} {action};" for delay, action in steps)
    (folder / "tb.v").write_text(BENCH.format(kind=kind, steps=text))
    subprocess.run([need("iverilog"), "tb.v"], cwd=folder, check=True)
    subprocess.run([need("vvp"), "a.out", f"-{kind}"], cwd=folder, check=True, capture_output=True)
    return folder / f"run.{kind}"


def reading(path, names):
    """All that a replay takes from a file, or the kind of its refusal."""
    try:
        with open_capture(path) as capture, tempfile.TemporaryFile() as file:
            columns = [capture.channels.index(name) for name in names]
            spool = Spool(capture, columns, 0b10, file, lambda share: None)
            times = spool.start, spool.duration, spool.period
            edges = spool.first, list(flat(spool.batches()))
            return sorted(capture.channels), times, edges, capture.notes
    except CaptureError as error:
        # Of two nets that turn unknown at one time, either may be named.
        return re.sub(r"'.*'", "a net", str(error).partition(": ")[2])


@settings(max_examples=20, phases=[Phase.explicit, Phase.generate])
@given(steps=STEPS, names=st.lists(st.sampled_from(CHANNELS), min_size=1, max_size=3, unique=True))
@example(steps=[(500, "a = 1"), (500, "a = 1'bx")], names=["a"])
@example(steps=[(0, "$dumpoff")], names=["a"])
@example(steps=[(7, "a = 1'bx"), (7, "a = 1")], names=["a"])
@example(steps=[(7, "$dumpoff"), (7, "$dumpon")], names=["b"])
@example(steps=[(7, "$dumpoff"), (0, "$dumpon"), (7, "a = 1")], names=["a"])
@example(steps=[(7, "a = 1"), (7, "$dumpoff")], names=["a", "high[4]", "rising[0]"])
def test_a_simulators_two_files_are_read_alike(tmp_path, steps, names):
    dump = simulate(tmp_path, steps, "vcd")
    expected = reading(dump, names)
    assert reading(simulate(tmp_path, steps, "fst"), names) == expected
    assert reading(to_fst(dump), names) == expected


@pytest.mark.parametrize("options", [[], ["--zlibpack"], ["--compress"]])
def test_bits_keep_their_declared_numbers(saved, options):
    nets = ["1 ! d [2]", "1 # d [3]", "1 % one [3:3]", "1 & lone [5]", "2 ( word[1] [1:0]"]
    header = "".join(f"$var wire {net} $end\n" for net in nets)
    dump = saved(
        f"$timescale 1ns $end\n$scope module tb $end\n{header}$upscope $end\n"
        "$enddefinitions $end\n#0\n0!\n1#\n1%\n0&\nb10 (\n#5\n1!\n#9\n"
    )
    names = ["d[2]", "d[3]", "one[3:3]", "lone[5]", "word[1][0]", "word[1][1]"]
    assert reading(to_fst(dump, *options), names) == reading(dump, names)


@pytest.mark.parametrize("kind", ["vcd", "fst"])
def test_a_pin_that_turns_unknown_is_refused(tmp_path, kind):
    path = simulate(tmp_path, [(500, "a = 1"), (500, "a = 1'bx")], kind)
    with pytest.raises(CaptureError, match=r"'a' is unknown \(x\) at #100000"):
        replay(path, "sc656", pins={"ENM": "a"})
