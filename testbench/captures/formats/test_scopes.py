import pytest

from ledtwin.captures.formats import CaptureError
from testbench.captures.formats.samples import CHANGES, LOGIC_2, SCOPES, load

RIGOL, SALEAE = SCOPES["rigol ds1000z"][0], SCOPES["saleae"][0]


@pytest.mark.parametrize("european", [False, True])
@pytest.mark.parametrize("model", SCOPES)
def test_each_layout_gives_the_same_edges(saved, model, european):
    text, names = SCOPES[model]
    spool, changes = load(
        saved(text.replace(",", ";").replace(".", ",") if european else text), names
    )
    assert changes[:-1] == CHANGES[:-1]
    assert (spool.period, spool.period_inferred) == (250, False)


@pytest.mark.parametrize("model", SCOPES)
def test_a_title_may_stand_above_each_layout(saved, model):
    text, names = SCOPES[model]
    assert load(saved("sep=,\nBoard 2, cold\n" + text), names)[1][:-1] == CHANGES[:-1]


def test_rigols_times_count_from_its_start(saved):
    changes = load(saved(RIGOL.replace("0.0e+00,", "-2.0e-06,")), ["CH1", "CH2"])[1]
    assert changes == [(time - 2000, levels) for time, levels in CHANGES]


def test_one_channel_needs_no_other_column(saved):
    path = saved("CH1V,t0 =-1e-06, tInc = 1e-06,\n3.3,,\n0.1,,\n0.1,,\n")
    assert load(path, ["CH1 V"])[1] == [(-1000, 1), (0, 0), (2000, 0)]


@pytest.mark.parametrize("rows", ["3.3,\n3.3,\n0.1,\n0.1,\n", "3.3,\n" * 4])
def test_rigols_rows_without_times_last_a_step_each(saved, rows):
    spool, _ = load(saved("CH1,Start,Increment,\nVolt,0,5e-05\n" + rows), ["CH1"])
    assert (spool.first, spool.duration) == (1, 200_000)


def test_counts_of_0_and_1_are_not_levels(saved):
    top = "Source,CH1,\nVertical Scale,1.0E+00,\nSampling Period,1.0E-06,\nWaveform Data,\n"
    path = saved(top + "0,\n1,\n" * 150 + "39,\n41,\n")  # 40 counts are VIH, at 25 a volt
    assert load(path, ["CH1"])[1] == [(0, 0), (301_000, 1), (302_000, 1)]


@pytest.mark.parametrize("row", ["{}e-6,,\n", '"{}e-6","",""\n'])
def test_many_blank_rows_may_come_first(saved, row):
    blank = "".join(row.format(n - 3000) for n in range(3000))
    assert load(saved(SALEAE.replace("\n", "\n" + blank, 1)))[1] == CHANGES


def test_ngspices_columns_are_parted_by_spaces_and_each_has_its_time(saved):
    rows = [line.split(",") for line in SALEAE.splitlines()[1:]]
    text = "".join(f" {time}  {scl}  {time}  {sda} \n" for time, scl, sda in rows)
    path = saved(" time   v(scl)   time   v(sda)\n" + text)
    assert load(path, ["v(scl)", "v(sda)"])[1] == CHANGES


def test_a_simulators_period_is_its_longest_step_at_an_edge(saved):
    rows = [(0, 0), (1e-3, 0), (1.0001e-3, 3.3), (2e-3, 3.3), (2.0003e-3, 0), (9e-3, 0)]
    text = "time\tV(a)\n" + "".join(f"{time:.15e}\t{volts:.6e}\n" for time, volts in rows)
    assert load(saved(text), ["V(a)"])[0].period == 300


def test_a_column_may_show_late_that_it_holds_volts(saved):
    rows = "".join(f"{n},{0 if n < 500 else 1.1 if n < 510 else 3.3}\n" for n in range(520))
    assert load(saved("Time [ns],A\n" + rows), ["A"])[1][1] == (510, 1)


def test_a_channel_of_levels_may_be_named_like_a_unit(saved):
    names = ["SCL (V)", "SDA (A)"]
    assert load(saved(LOGIC_2.replace("SCL,SDA", ",".join(names))), names)[1] == CHANGES


def test_rows_that_are_only_changes_give_no_sample_rate(saved):
    spool, _ = load(saved("Time [us],A\n0,0.1\n600,3.3\n1001,0.1\n1600,3.3\n"), ["A"])
    assert (spool.period, spool.period_inferred) == (1000, True)


REFUSED = {
    "line 2: 'CH2' is in 'Ampere', not in volts": RIGOL.replace("Volt,0", "Ampere,0"),
    "line 2: .* are no start and step": RIGOL.replace("2.5e-07", "0"),
    "line 3: 'CH1' is '2048', not a pin's volts; export volts": RIGOL.replace("3.28e+00", "2048"),
    "line 8: 'SCL' is '', not a pin's volts; .* gap": SALEAE.replace("500,4.00e-02", "500,"),
    "line 2: 'n/a,.* is not a plain number": SALEAE.replace("0.000000000", "n/a"),
    "line 8: 'SCL' is 'nan'": SALEAE.replace("500,4.00e-02", "500,nan"),
    "line 4: each channel has its own time": SCOPES["rigol in pairs"][0].replace("0250", "0251", 1),
    "line 8: 'SCL' is '', not a pin's volts": SALEAE.replace("500,4.00e-02,4.00e-02", "500,,"),
    "line 2: .* several segments": SCOPES["lecroy, side by side"][0].replace("s,1,", "s,2,"),
    "line 2: .* several runs": SCOPES["ltspice"][0].replace("\n", "\nStep Information: R=1\n", 1),
    "line 1: 'I.R2.' is in 'A'": SCOPES["ltspice"][0].replace("V(sda)", "I(R2)"),
    "line 10: the Vertical Scale": SCOPES["gw instek, counts"][0].replace("2.000E+00", "?"),
    "line 3: another waveform begins": SCOPES["saleae mso"][0].replace("0250", "0000", 1),
}


@pytest.mark.parametrize("message", REFUSED)
def test_doubtful_volts_are_refused_with_the_cause_and_the_line(saved, message):
    with pytest.raises(CaptureError, match=message):
        load(saved(REFUSED[message]), ["Ch0"] if "another" in message else None)
