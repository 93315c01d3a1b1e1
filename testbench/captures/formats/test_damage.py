"""Whatever happens to a file, a reader gives ordered edges or one line that names the file."""

import io
import os
import zipfile
from contextlib import nullcontext
from itertools import islice

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ledtwin.captures import spool
from ledtwin.captures.formats import CaptureError, open_capture, sigrok
from testbench.captures.formats.samples import (
    LOGIC_2,
    METADATA,
    PULSEVIEW,
    SCOPES,
    VCD,
    flat,
    load,
    session,
)
from testbench.captures.formats.writers import to_fst

EXAMPLES = int(os.environ.get("LEDTWIN_DAMAGE_EXAMPLES", "80"))
ORIGINALS = {
    "logic 2": LOGIC_2.encode(),
    "european utf-16": LOGIC_2.replace(",", ";").replace(".", ",").encode("utf-16"),
    "pulseview": PULSEVIEW.encode(),
    "vcd": VCD.encode(),
    "sr": session(),
    "sr, stored": session(compression=zipfile.ZIP_STORED),
    "sr's metadata": METADATA.encode(),
    **{
        name: SCOPES[name][0].encode()
        for name in ("rigol ds1000z", "rigol dho", "siglent", "tektronix mso", "tektronix tds")
    },
    **{
        name: SCOPES[name][0].encode()
        for name in ("gw instek, counts", "keysight, blank at the ends", "lecroy, side by side")
    },
}
SPLINTERS = [b"\0", b"\n", b'"', b",", b";", b"-", b"e99", b"9" * 30, b"$end", b"#", b"\xff", b" "]
SPLINTERS += ["²".encode(), "٣".encode(), b"\x1b[2J", b"[", b"\\"]
CUTS = st.tuples(
    st.floats(0, 1),
    st.sampled_from([0, 1, 1, 2, 4, 20, 10_000]),
    st.sampled_from(SPLINTERS) | st.binary(max_size=4),
)


@pytest.mark.parametrize("kind", ORIGINALS)
@settings(max_examples=EXAMPLES)
@given(cuts=st.lists(CUTS, min_size=1, max_size=3))
def test_a_damaged_file_is_read_or_cleanly_refused(saved, kind, cuts):
    data = damaged(ORIGINALS[kind], cuts)
    check(saved(session(data) if kind == "sr's metadata" else data))


@pytest.mark.parametrize("options", [[], ["--compress"]], ids=["plain", "packed whole"])
@settings(max_examples=EXAMPLES // 8)
@given(cuts=st.lists(CUTS, min_size=1, max_size=3), in_place=st.booleans())
def test_a_damaged_fst_is_read_or_cleanly_refused(saved, capfd, options, cuts, in_place):
    if in_place:
        cuts = [(share, len(splinter), splinter) for share, _, splinter in cuts]
    check(saved(damaged(to_fst(saved(VCD), *options).read_bytes(), cuts)))
    assert capfd.readouterr() == ("", "")


def damaged(data, cuts):
    for share, length, splinter in cuts:
        at = int(share * len(data))
        data = data[:at] + splinter + data[at + length :]
    return data


def check(path):
    try:
        times, refusal = [time for time, _ in load(path, names=None)[1]], None
    except CaptureError as error:
        refusal = str(error)
    if refusal is None:
        assert times == sorted(times)
    else:
        assert refusal.startswith(str(path))
        assert refusal.isprintable()


def archive(*members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as file:
        for name in members:
            file.writestr(zipfile.ZipInfo(name), "")
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is empty"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\1\0", "binary data"),
        (b"<SALEAE>\0\0\0\0", "export the raw data as CSV"),
        (b"\x1f\x8b\x08\0", "unpack it"),
        (b"GHDLwave\n\x10\0\1", "GHW format; run GHDL with --vcd"),
        (b":WFMPRE:BYT_NR 2;BIT_NR 16;", "ISF format; save the waveform as CSV"),
        (archive("header", "L-0/0"), "DSView capture; in DSView, export it as VCD"),
        (archive("meta.json", "digital-0.bin"), "Logic 2 capture; in Logic, export the raw data"),
        (archive("[Content_Types].xml"), "spreadsheet; save it as CSV"),
        (b"Time [s],Packet ID,Address,Data,Read/Write\n0.1,0,0xE0,0x01,Write\n", "decoded"),
        (b"Time [s],Analyzer Name,Decoded Protocol Result\n0.1,I2C,Setup Write\n", "decoded"),
        (b"Id,Time[ns],0:I2C: Address/Data\n1,5000,Start\n2,9000,Address write: 70\n", "decoded"),
        (b"i2c-1: Start\ni2c-1: Address write: 70\n", "decoded"),
        (b"Time[s], Data[Hex]\n0.0, 3\n0.1, A\n", "one column for each channel"),
    ],
)
def test_other_files_are_named_for_what_they_are(saved, content, message):
    with pytest.raises(CaptureError, match=message):
        load(saved(content))


def test_a_binary_file_is_named_by_its_suffix(tmp_path):
    (tmp_path / "boot.logicdata").write_bytes(bytes(range(200)))
    with pytest.raises(CaptureError, match="Logic 1 capture; in Logic, export the raw data"):
        load(tmp_path / "boot.logicdata")


@pytest.mark.parametrize(("spare", "refused"), [(0, False), (-1, True)])
def test_a_sessions_edges_are_counted_before_most_are_read(saved, monkeypatch, spare, refused):
    samples = bytes([0, 1, 1, 3, 7, 7]) * 50_000  # the third bit is not in use
    monkeypatch.setattr(sigrok, "MAX_CHANGES", 3 * 50_000 - 1 + spare)
    monkeypatch.setattr(sigrok, "_MANY", 10)
    with open_capture(saved(session(chunks={"logic-1-1": samples}))) as capture:
        changes = islice(flat(capture.changes([0, 1])), 5000)
        with pytest.raises(CaptureError, match="149,998 edges") if refused else nullcontext():
            assert len(list(changes)) == 5000


def test_a_pipe_is_refused_without_waiting_for_it(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(CaptureError, match="not a regular file"):
        load(tmp_path / "pipe")


def test_a_file_over_the_size_limit_is_refused_unread(saved):
    path = saved(LOGIC_2)
    os.truncate(path, 5 << 30)  # sparse
    with pytest.raises(CaptureError, match=r"5\.0 GiB, and the limit is 4 GiB"):
        load(path)
    path.unlink()


def test_too_many_edges_are_refused(saved, monkeypatch):
    monkeypatch.setattr(spool, "MAX_CHANGES", 3)
    with pytest.raises(CaptureError, match="more than 3 edges"):
        load(saved(LOGIC_2))


@pytest.mark.parametrize(
    "content",
    [session(chunks={"logic-1-1": bytes(1 << 20)}), PULSEVIEW + "0,1\n" * 200_000],
    ids=["sr", "csv"],
)
def test_a_long_idle_is_read_in_pieces_and_shows_progress(saved, content):
    shares = []
    load(saved(content), progress=shares.append)
    assert len(set(shares)) >= 3
    assert shares == sorted(shares)
    assert shares[-1] == 1
