"""Tracking tables as laboratories have them, and the speed that each must give."""

import numpy as np
import pandas as pd
import pytest

from microrollers.kernels import InputError
from microrollers.sim.files import read_tracks
from microrollers.sim.observables.measured import measured
from support.needs import reference_data

FRAMES = range(21)


def speeds(path, fps=None, **options):
    kinds, _ = measured(read_tracks(path, **options), fps)
    return [kind.travel(1.0).speed.value for kind in kinds]


def long(header, row):
    """Two particles at 4 and 6 µm/s, at 10 frames a second."""
    rows = (row(p, f, f / 10, (0.4 + 0.2 * p) * f) for p in (0, 1) for f in FRAMES)
    return "\n".join([header, *rows, ""])


def wide(header, row):
    return f"{header}\n" + "".join(f"{row(f, 0.4 * f, 0.6 * f)}\n" for f in FRAMES)


def exported(units='spaceUnits="micron" frameInterval="0.1" timeUnits="sec"', top=""):
    particles = "".join(
        "<particle>\n"
        + "".join(f'<detection t="{f}" x="{step * f}" y="1" z="0.0"/>\n' for f in FRAMES)
        + "</particle>"
        for step in (0.4, 0.6)
    )
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{top}<Tracks {units}>{particles}</Tracks>'


def saved_model():
    """The third track is filtered out, and the fourth spot of each frame is in none."""
    spots = "".join(
        f'<Spot ID="{4 * f + p}" FRAME="{f}" POSITION_T="{100 * f}" POSITION_X="{step * f}" '
        'POSITION_Y="0" POSITION_Z="0"/>'
        for f in FRAMES
        for p, step in enumerate((400, 600, 9000, -50))
    )
    edge = '<Edge SPOT_SOURCE_ID="{}" SPOT_TARGET_ID="{}"/>'.format
    tracks = "".join(
        f'<Track TRACK_ID="{p}">{"".join(edge(n, n + 4) for n in range(p, 80, 4))}</Track>'
        for p in range(3)
    )
    return (
        f'<TrackMate><Model spatialunits="nm" timeunits="ms"><AllSpots>{spots}</AllSpots>'
        f'<AllTracks>{tracks}</AllTracks><FilteredTracks><TrackID TRACK_ID="0"/>'
        '<TrackID TRACK_ID="1"/></FilteredTracks></Model></TrackMate>'
    )


DEEPLABCUT = "scorer,n,n,n,n,n,n\nbodyparts,a,a,a,b,b,b\ncoords,x,y,likelihood,x,y,likelihood"
TIMED = {
    "clock.csv": long("id,time,x,y", lambda p, f, t, x: f"{p},10:31:{t:04.1f},{x},0"),
    "midnight.csv": long(
        "id,time,x,y",
        lambda p, f, t, x: f"{p},{'23:59:59' if f < 10 else f'0:00:0{f // 10 - 1}'}.{f % 10},{x},0",
    ),
    "dates.csv": long(
        "id,timestamp,x,y", lambda p, f, t, x: f"{p},2024-05-01 9:00:0{t},{x},0"
    ).replace(" 9:", " 09:"),
    "day.csv": long("id,time,x,y", lambda p, f, t, x: f"{p},01/05/2024 9:00:0{t},{x},0"),
    "step.csv": long("bead,t (s),x,y,step", lambda p, f, t, x: f"{p},{t},{x},0,{0.4 * bool(f)}"),
    "whole-step.csv": long("bead,t (s),x,y,step", lambda p, f, t, x: f"{p},{t},{x},0,{f % 2}"),
    "bad-z.csv": long("bead,t,x,y,z", lambda p, f, t, x: f"{p},{t},{x},0,{f or 'lost'}"),
    "two-z.csv": long("bead,t,x,y,z,Z", lambda p, f, t, x: f"{p},{t},{x},0,1,2"),
    "inches.csv": long(
        "id,t,x,y\n,ms,Inches,Inches", lambda p, f, t, x: f"{p},{f}00,{x / 25400},0"
    ),
    "in.csv": long("id,t,x (in),y (in)", lambda p, f, t, x: f"{p},{t},{x / 25400},0"),
    "rates.csv": long(
        "id,frame,t,x,y", lambda p, f, t, x: f"{p},{f},{t / (1 + p)},{t * 5 / (1 + p)},0"
    ),
    "one.csv": wide("t,x,y", lambda f, a, b: f"{f / 10},{f / 2},3"),
    "tracker.txt": wide(
        "\tmass A\t\t\tmass B\t\t\nt\tx\ty\tv_{x}\tx\ty\tv_{x}",
        lambda f, a, b: f"{f / 10}\t{a}\t0\t4\t{b}\t9\t6",
    ),
    "tracker-own.csv": wide("t,x,y,t,x,y", lambda f, a, b: f"{f / 10},{a},0,{f / 10 + 7},{b},9"),
    "tracker-named.csv": wide(
        "t,x_{A},y_{A},v_{x A},v_{y A},x_{B},y_{B}", lambda f, a, b: f"{f / 10},{a},0,4,0,{b},9"
    ),
    "export.xml": exported(),
    "model.xml": saved_model(),
}
COUNTED = {
    "imagej.xls": long(" \tTrack n°\tSlice n°\tX\tY", lambda p, f, t, x: f"1\t{p}\t{f}\t{x}\t0"),
    "words.csv": long("id,frame,time,x,y", lambda p, f, t, x: f"{p},{f},shot {f},{x},0"),
    "blanks.csv": long("id,frame,time,x,y", lambda p, f, t, x: f"{p},{f},{f % 2 * t or ''},{x},0"),
    "in-frames.csv": long("id,t,x,y\n,(frame),,", lambda p, f, t, x: f"{p},{f},{x},0"),
    "heading.csv": long("id,t (frames),x,y", lambda p, f, t, x: f"{p},{f},{x},0"),
    "unlinked.csv": long("track,frame,x,y", lambda p, f, t, x: f"{p},{f},{x},0\n-1.0,{f},{-f},{p}"),
    "deeplabcut.csv": wide(
        DEEPLABCUT, lambda f, a, b: f"{f},{a},5,0.99," + (f"{b},9,1" if f != 7 else "500,9,0.01")
    ),
    "mtrack.xls": wide(
        "Frame\tX1\tY1\tFlag1\tX2\tY2\tFlag2",
        lambda f, a, b: f"{f}\t{a}\t0\t*\t" + (f"{b}\t9\t" if f != 7 else "\t\t"),
    ),
    "named.csv": wide(
        "frame,bead1_x,bead1_y,bead2_x,bead2_y,vel1_x,vel1_y",
        lambda f, a, b: f"{f},{a},0,{b},9,4,0",
    ),
    "uncalibrated.xml": exported('spaceUnits="pixel" frameInterval="1.0" timeUnits="frame"'),
}


@pytest.mark.parametrize("name", TIMED | COUNTED)
def test_each_table_gives_its_speed(file, notes, name):
    path = file(name, (TIMED | COUNTED)[name])
    assert speeds(path, 10 if name in COUNTED else None) == pytest.approx([5], rel=0.02)
    if name in COUNTED:
        with pytest.raises(InputError, match="counts frames"):
            speeds(path)


@pytest.mark.parametrize(
    ("name", "fps", "expected"),
    [
        *[("jitter.csv", None, [6]), ("two-rates.csv", None, [5]), ("types.csv", 10, [10, 0])],
        *[("unlinked.csv", 10, [1]), ("inches.csv", 10, [5]), ("one-particle.csv", None, [5])],
        *[("imagej.xls", 10, [5]), ("clock.csv", 10, [5]), ("step-length.csv", None, [5])],
        *[("wide.csv", 10, [5]), ("trackmate-tracks.xml", None, [5])],
    ],
)
def test_the_reference_tables(notes, name, fps, expected):
    assert speeds(reference_data(f"tracks/{name}"), fps) == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("heading", "kinds"),
    [("TYPE", ("Roller", "PASSIVE")), ("Species", ("active", "Cargo")), ("passive", ("0", "TRUE"))],
)
def test_passive_particles_are_measured_apart(file, heading, kinds):
    text = long(f"id,t,x,y,{heading}", lambda p, f, t, x: f"{p},{t},{x},0,{kinds[p]}")
    assert speeds(file("a.csv", text)) == pytest.approx([4, 6])
    *_, particle, positions = read_tracks(file("a.csv", text))
    assert len(particle) == len(positions) == 42


def test_what_is_left_out_or_assumed_is_said(file, notes):
    for name, words in [
        ("unlinked.csv", "42 row(s) with track −1"),
        ("deeplabcut.csv", "1 position(s) with a likelihood under 0.6"),
        ("one.csv", "all rows are taken as one"),
        ("bad-z.csv", "z cannot be read"),
    ]:
        read_tracks(file(name, (TIMED | COUNTED)[name]))
        assert words in notes()


def test_one_number_is_one_track_however_it_is_spelt(file):
    text = "track,frame,x,y\n1,0,0,0\n1.0,1,1,0\n１,2,2,0\nb,0,5,5\n"
    assert read_tracks(file("a.csv", text)).particle.tolist() == [0, 0, 0, 1]


def test_a_wide_table_is_also_a_start_and_a_dataframe(read, file, notes):
    assert read("a.csv", COUNTED["named.csv"], positions_frame=10)[:, 0].tolist() == [4, 6]
    assert read("a.xml", exported(), positions_frame=10)[:, 0].tolist() == [4, 6]
    assert speeds(pd.read_csv(file("a.csv", COUNTED["named.csv"])), 10) == pytest.approx([5])


ENTITY = '<!DOCTYPE Tracks [<!ENTITY e SYSTEM "secret.txt">]>\n'


@pytest.mark.parametrize(
    ("text", "fps", "message"),
    [
        (TIMED["rates.csv"], 10, "from 10 to 20 frames a second"),
        (TIMED["inches.csv"].replace("Inches", "furlongs"), None, "'furlong' is not known"),
        (TIMED["inches.csv"].replace("ms", "days"), None, "unit 'days' of 't' is not known"),
        (wide("t,raw_x,raw_y,err_x,err_y", lambda f, a, b: f"{f},{a},0,{b},0"), None, "x and y"),
        (exported(top=ENTITY), None, "line 2: XML with a DOCTYPE"),
        (exported()[:900], None, "truncated"),
        ("track,frame,x,y\n1,0,0,0\n#REF!,1,1,0\n", 10, "line 3: the track is '#REF!'"),
        ("frame,x,y,track\n0,0,0,Err:502\n1,1,0,1\n", 10, "line 2: .* a spreadsheet's error"),
        ("<?xml version='1.0'?><html/>", None, "no spots of TrackMate"),
        ("track,frame,x,y\n1,0,0,0\n2,1,0,0\n", 10, "nothing in the table moves"),
    ],
)
def test_what_cannot_be_known_is_refused(file, notes, text, fps, message):
    with pytest.raises(InputError, match=message):
        speeds(file("a.txt", text), fps)


def test_an_unknown_unit_takes_a_scale(file):
    text = TIMED["inches.csv"].replace("Inches", "thou")
    assert np.allclose(speeds(file("a.csv", text), scale=25400), 5)
