"""Tables of measurements, as people keep them. Every made-up table here says the same thing."""

import math
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

from microrollers.kernels import InputError
from microrollers.sim.files.measurements import read_measurements
from microrollers.sim.files.source import Source

HERTZ, SPEEDS = [1.0, 2.5], [3.5, 7.0]


def read(text, notes=None, **options):
    report = notes.append if notes is not None else lambda _: None
    return read_measurements(Source("t.csv", text.encode(), report), **options)


@pytest.mark.parametrize(
    "text",
    [
        "frequency (Hz),speed (um/s)\n1,3.5\n2.5,7\n",
        "f [Hz]\tv [µm/s]\n1\t3.5\n2.5\t7",
        "Freq / Hz;Velocity / µm s⁻¹\n1;3,5\n2,5;7\n",
        "f/Hz,v/(µm/s)\n1,3.5\n2.5,7\n",
        "frequency_Hz,speed_um_per_s\n1,3.5\n2.5,7\n",
        "FREQUENCY (HZ),SPEED (ΜM/S)\n1,3.5\n2.5,7\n",
        "freq_hz,speed_um_s\n1,3.5\n2.5,7\n",
        "frequency in Hz,mean speed in mm/s\n1,0.0035\n2.5,0.007\n",
        "Rotation speed (rpm),Speed (µm/min)\n60,210\n150,420\n",
        f"ω (rad/s),U (um/s)\n{2 * math.pi},3.5\n{5 * math.pi},7\n",
        "Field frequency (kHz),Speed (nm/s)\n0.001,3500\n0.0025,7000\n",
        "# f (Hz) v (um/s)\n1 3.5\n2.5 7\n",
        "Speed against frequency, 12 March\nTemperature,22\n\nf (Hz),v (um/s)\n\n1,3.5\n,\n2.5,7\n",
        "Speeds\n,frequency,speed\n,Hz,µm/s\n,1,3.5\n,2.5,7\n",
        "frequency,speed\n(Hz),(µm/s)\n1,3.5\n2.5,7\nmean,5.25\n",
        "frequency,speed\n1 Hz,3.5 um/s\n2.5 Hz,0.007 mm/s\n",
        "1 Hz,3.5 um/s\n2.5 Hz,7 um/s\n",
        ",f (Hz),v (um/s),remark\n0,1,3.5,good\n1,2.5,7,\n2,4,,stuck\n",
        '"f (Hz)","v (um/s)"\n"1","3,5"\n"2,5","7"\n',
        "frequency (Hz),1,2.5\nspeed (um/s),3.5,7\n",
        "Drehzahl (Hz);Geschwindigkeit (µm/s)\n1;3,5\n2,5;7\n",
        "speed at 1 Hz (um/s),speed at 2.5 Hz (um/s)\n3.5,7\n",
    ],
)
def test_one_curve_in_many_spellings(text):
    table = read(text)
    assert (table.measured, table.settings) == ("speed", ("frequency",))
    assert table.conditions[:, 0] == pytest.approx(HERTZ)
    assert table.values == pytest.approx(SPEEDS)
    assert table.errors is None and table.beads is None


@pytest.mark.parametrize(
    "text",
    [
        "f (Hz),v (um/s),error\n1,3.5,0.35\n2.5,7,0.7\n",
        "f (Hz),v (um/s),Δv (nm/s)\n1,3.5,350\n2.5,7,700\n",
        "f (Hz),v (um/s),error (%)\n1,3.5,10\n2.5,7,10\n",
        "f (Hz),v (um/s)\n1,3.5 ± 0.35\n2.5,7 +/- 10%\n",
        "f (Hz);v (um/s)\n1;3,5 ± 0,35\n2,5;7 ± 0,7\n",
        "f (Hz),v (um/s),SD,n\n1,3.5,0.7,4\n2.5,7,2.1,9\n",
        "f (Hz),v (um/s),SD,SEM\n1,3.5,5,0.35\n2.5,7,5,0.7\n",
        "f (Hz),f error,v (um/s),v error\n1,0.01,3.5,0.35\n2.5,0.01,7,0.7\n",
        "f (Hz),± (Hz),v (um/s),± (um/s)\n1,0.01,3.5,0.35\n2.5,0.01,7,0.7\n",
    ],
)
def test_errors(text):
    table = read(text)
    assert table.values == pytest.approx(SPEEDS)
    assert table.errors == pytest.approx([0.35, 0.7])


@pytest.mark.parametrize(
    ("text", "units"),
    [
        ("freq,robot 1 avg,robot 2 avg\n1,3,4\n2.5,6,8\n", "Hz um/s"),
        ("f (Hz),bead A (um/s),bead B (um/s)\n1,3,4\n2.5,6,8\n", ""),
        ("f (Hz),v1 (um/s),v2 (um/s),mean (um/s),SD\n1,3,4,3.5,0.7\n2.5,6,8,7,1.4\n", ""),
        ("f (Hz),bead 1,bead 2,mean speed (um/s),SD\n1,3,4,3.5,0.7\n2.5,6,8,7,1.4\n", ""),
        ("f (Hz),A (um/s),B (um/s)\n1,3,4\n2.5,6,8\n", ""),
        ("f (Hz),1,2\n1,3,4\n2.5,6,8\n", "um/s"),
        ("Frequency (Hz),Speed (um/s),\n,bead 1,bead 2\n1,3,4\n2.5,6,8\n", ""),
        ("bead,f (Hz),v (um/s)\nb,1,4\na,1,3\na,2.5,6\nb,2.5,8\n", ""),
        ("particle,1 Hz,2.5 Hz\n1,3,6\n2,4,8\n", "um/s"),
        ("f (Hz),1,2.5\nbead 1 (um/s),3,6\nbead 2 (um/s),4,8\n", ""),
    ],
)
def test_two_beads(text, units):
    table = read(text, units=units)
    rows = zip(table.beads.tolist(), table.conditions[:, 0], table.values, strict=True)
    assert sorted(rows) == [(0, 1, 3), (0, 2.5, 6), (1, 1, 4), (1, 2.5, 8)]
    assert table.errors is None


@pytest.mark.parametrize(
    ("text", "measured", "row"),
    [
        ("B (G),speed (um/s)\n50,2\n", "speed", {"field": 5}),
        ("d (nm),D (µm²/s)\n2800,2\n", "diffusion", {"diameter": 2.8}),
        ("NaCl (M),h (nm)\n0.001,2000\n", "height", {"salt": 1}),
        ("temperature (°C),area fraction (%),v (um/s)\n22,40,2\n", "speed",
         {"temperature": 295.15, "area_fraction": 0.4}),
        ("wall_zeta (mV),friction,v (um/s)\n-40,0.2,2\n", "speed",
         {"wall_zeta": -40, "friction": 0.2}),
        ("speed (um/s)\n2\n", "speed", {}),
        ("2 um2/s", "diffusion", {}),
    ],
)  # fmt: skip
def test_any_setting_against_any_quantity(text, measured, row):
    table = read(text)
    assert (table.measured, table.values.tolist()) == (measured, [2])
    assert dict(zip(table.settings, table.conditions[0], strict=True)) == pytest.approx(row)


def test_columns_at_different_fields_are_not_beads():
    table = read("f (Hz),2 mT,B = 5 mT\n1,3,4\n2.5,6,8\n", units="um/s")
    assert table.settings == ("frequency", "field") and table.beads is None
    assert table.conditions.tolist() == [[1, 2], [2.5, 2], [1, 5], [2.5, 5]]


def test_what_the_user_says_of_a_table():
    notes = []
    text = "x,y,time\n1,7,9\n2.5,14,9\n"
    table = read(text, notes, columns="frequency=x,speed=2", units="Hz 0.5um/s", error="10%")
    assert table.values.tolist() == SPEEDS and table.errors == pytest.approx([0.35, 0.7])
    assert notes == ["t.csv: not used: 'time'."]
    assert read("f (Hz),v (px/s)\n1,7\n", units="speed=0.5um/s").values.tolist() == [3.5]
    assert read("1 3 4\n", columns="frequency=1,speed=2+3", units="Hz,um/s").beads.tolist() == [
        0,
        1,
    ]
    both = "f (Hz),v (um/s),D (um2/s)\n1,3,0.2\n"
    assert read(both, columns="diffusion=D").values.tolist() == [0.2]


def test_one_number_a_mapping_and_a_data_frame():
    one = read_measurements("-12.5 ± 0.5 um/s")
    assert (one.values.tolist(), one.errors.tolist(), one.settings) == ([-12.5], [0.5], ())
    assert read_measurements("1.6 um").measured == "height"
    columns = {"frequency (Hz)": HERTZ, "speed (um/s)": np.array(SPEEDS)}
    for data in columns, pd.DataFrame(columns):
        assert read_measurements(data).values.tolist() == SPEEDS


def test_the_table_is_found_among_a_workbooks_sheets(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Batch", 7])
    sheet = book.create_sheet("speeds")
    for row in ["Rolling"], [], [None, "f (Hz)", "v (µm/s)"], [None, 1, 3.5], [None, 2.5, 7]:
        sheet.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(UserWarning, match="'speeds' is read"):
        assert read_measurements(tmp_path / "a.xlsx").values.tolist() == SPEEDS


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        ("freq,robot 1,robot 2\n1,3,4\n", {}, "give --units Hz um/s"),
        ("f (Hz),v (px/s)\n1,3\n", {"units": "um/s"}, "'px/s' in 'v (px/s)' is not a unit"),
        ("f (Hz),v px/frame\n1,3\n", {}, "'px/frame'"),
        ("f (Hz),v (mm/s)\n1,3\n", {"units": "um/s"}, "is in mm/s, but --units says um/s"),
        ("f (Hz),v (um/s),D (um2/s)\n1,3,4\n", {}, "both a speed and a diffusion"),
        ("f (Hz),D\n1,3\n", {}, "may be the diffusion or the diameter"),
        ("f (Hz),speed x (um/s),speed y (um/s)\n1,3,4\n", {}, "cannot tell which column"),
        ("f (Hz),alpha,beta\n1,3,4\n", {"units": "um/s"}, "cannot tell which column"),
        ("1,3.5\n2.5,7\n", {"units": "Hz um/s"}, "--columns frequency=1,speed=2"),
        ("f (Hz),f (rpm),v (um/s)\n1,60,3\n", {}, "could each be the frequency"),
        ("f (Hz),v (um/s)\n1,3,5\n2,7,1\n", {}, "line 2: 3 values where the header has 2"),
        ("f (Hz)\tv (um/s)\n1\t1,234\n", {}, "decimal mark or a thousands separator"),
        ("f (Hz);v (um/s)\n1.5;3,5\n", {}, "mixes decimal points and commas"),
        ("f (Hz),v (um/s)\n1,3\n2,#DIV/0!\n3,4\n", {}, "line 3: '#DIV/0!' is not a finite"),
        ("f (Hz),v (um/s)\n1,3\n,4\n", {}, "line 3: the frequency is missing"),
        ("f (Hz),v (um/s)\n1,3\n2,4 kg\n", {}, "line 3: 'kg' is not a unit"),
        ("f (Hz),v (um/s),err\n1,3,0.1\n2,4,0\n", {}, "line 3: every value needs an error"),
        ("f (Hz),v (um/s),95% CI\n1,3,0.1\n", {}, "confidence interval"),
        ("f (Hz),v (um/s),err\n1,3,1\n", {"error": "5%"}, "errors of its own"),
        ("f (Hz),v (um/s)\n1,3\n", {"error": "5"}, "as in 5%"),
        ("f (Hz),v (um/s)\n1,3\n", {"units": "furlong"}, "furlong"),
        ("f (Hz),v (um/s)\n1,3\n", {"columns": "speed=w"}, "no columns are called 'w'"),
        ("f (Hz),v (um/s)\n", {}, "found no measurements"),
        ("f (Hz),v1 (um/s),v2 (um/s)\n1,3,4\n2,5", {}, "truncated"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cause(text, options, said):
    with pytest.raises(InputError, match=re.escape(said)):
        read(text, **options)
