"""Tables as trackers, pandas and R write them: which column is which, and which the frame."""

import io

import numpy as np
import pandas as pd
import pytest

from microrollers.kernels import InputError
from microrollers.sim import Setup, load_setup
from microrollers.sim.files import read_tracks
from microrollers.sim.files.positions.choice import Choice
from microrollers.sim.files.positions.start import given_start, read_start_state
from microrollers.sim.files.source import Source
from microrollers.sim.files.tracks import sheet_from

pytestmark = pytest.mark.usefixtures("notes")

FIRST = [[3.5, 8.25], [14.5, 2.75]]
LATER = [[5.5, 9.25], [16.5, 4.75]]
HEIGHTS = [1.25, 1.5]
MOVIE = pd.DataFrame(
    {"y": [8.25, 2.75, 9.25, 4.75], "x": [3.5, 14.5, 5.5, 16.5]}
    | {"frame": [4, 4, 6, 6], "particle": [7, 3, 7, 3]}
)


def movie(header, *rows):
    """Each row is a template for the x and y of one of the four sightings."""
    filled = (row.format(x=x, y=y) for row, (x, y) in zip(rows, FIRST + LATER, strict=False))
    return "\n".join([header, *filled]) + "\n"


@pytest.mark.parametrize(
    "name",
    [
        *("frame_idx", "FrameNum", "Slice n°", "step", "timepoint", "time (sec)", "Time [min]"),
        *("FRAME_NO", "framenumber", "Frame #", "frames", "TimeStep", "Time Point", "t_ms", "T"),
        *(
            "ImageNumber",
            "Metadata_Frame",
            "timestamp",
            "Elapsed time (s)",
            "iteration",
            "Nº frame",
        ),
    ],
)
def test_the_frame_column_is_known_by_many_names(read, name):
    text = movie(f"{name},x,y", *["1,{x},{y}"] * 2, *["2,{x},{y}"] * 2)
    assert read("a.csv", text)[:, :2].tolist() == FIRST


TRACKERS = {
    "trackpy": MOVIE.assign(mass=9, size_x=1, raw_mass=9, ep=0.1)
    .set_index("frame", drop=False)
    .to_csv(),
    "trackmate": movie(
        "LABEL,ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME\n"
        "Label,Spot ID,Track ID,X,Y,Z,T,Frame\n,,,(micron),(micron),(micron),(sec),",
        *("ID1,1,7,{x},{y},0.0,2.0,4", "ID2,2,3,{x},{y},0.0,2.0,4"),
        *("ID3,3,7,{x},{y},0.0,3.0,6", "ID4,4,3,{x},{y},0.0,3.0,6"),
    ),
    "mosaic": movie(
        " ,Trajectory,Frame,x,y,z,m0,NPscore",
        *(
            "1,7,4,{x},{y},0,5,1",
            "2,3,4,{x},{y},0,5,1",
            "3,7,6,{x},{y},0,5,1",
            "4,3,6,{x},{y},0,5,1",
        ),
    ),
    "cellprofiler": movie(
        "ImageNumber,ObjectNumber,AreaShape_Center_X,AreaShape_Center_Y,Location_Center_X,"
        "Location_Center_Y,Location_Center_Z,Location_MaxIntensity_X_Gray,TrackObjects_Label_50",
        *("4,1,0,0,{x},{y},0,1,7", "4,2,0,0,{x},{y},0,1,3"),
        *("6,1,0,0,{x},{y},0,1,7", "6,2,0,0,{x},{y},0,1,3"),
    ),
    "manual tracking": movie(
        "\tTrack n°\tSlice n°\tX\tY",
        *("1\t7\t4\t{x}\t{y}", "2\t3\t4\t{x}\t{y}", "3\t7\t6\t{x}\t{y}", "4\t3\t6\t{x}\t{y}"),
    ),
    "pandas, spaces": MOVIE.to_csv(sep=" "),
    "pandas, shuffled index": MOVIE.set_axis([9, 2, 9, 5]).to_csv(sep=" "),
    "pandas, printed": MOVIE.to_string(),
    "pandas, no index label": MOVIE.to_csv(index_label=False),
    "R": movie(
        '"x" "y" "frame" "track"',
        *('"5" {x} {y} 4 7', '"8" {x} {y} 4 3', '"9" {x} {y} 6 7', '"2" {x} {y} 6 3'),
    ),
    "R, unquoted": movie(
        "x\ty\tframe\ttrack",
        *("1\t{x}\t{y}\t4\t7", "2\t{x}\t{y}\t4\t3", "3\t{x}\t{y}\t6\t7", "4\t{x}\t{y}\t6\t3"),
    ),
}


@pytest.mark.parametrize("tracker", TRACKERS)
def test_a_trackers_table_gives_any_one_frame_and_all_tracks(read, file, tracker):
    text = TRACKERS[tracker]
    start = read("a.txt", text)
    assert start[:, :2].tolist() == FIRST and start[:, 2].min() > 0.4
    for frame in 6, -1:
        assert read("a.txt", text, positions_frame=frame)[:, :2].tolist() == LATER
    tracks = read_tracks(file("a.txt", text))
    assert (tracks.particle.tolist(), tracks.frame.tolist()) == ([3, 3, 7, 7], [4, 6, 4, 6])
    assert tracks.positions.tolist() == [FIRST[1], LATER[1], FIRST[0], LATER[0]]


@pytest.mark.parametrize(
    "text",
    [
        movie(" ,Label,X,Y,XM,YM", *[f"1,a.tif:slice:{k},{{x}},{{y}},1,1" for k in (1, 1, 2, 2)]),
        movie(
            "Label,XM,YM", *[f"a:000{k // 2}-001{k}-0020:{k // 2},{{x}},{{y}}" for k in range(4)]
        ),
        movie("Label,X,Y", *[f"shot{k // 2}.png,{{x}},{{y}}" for k in range(4)]),
        movie("Frame,Slice,X,Y", *[f"1,{k // 2},{{x}},{{y}}" for k in range(4)]),
        movie("time,x,y", *[f"10:00:0{k // 2},{{x}},{{y}}" for k in range(4)]),
        movie("Label,X,Y", "a.tif:0010-0020,{x},{y}", "a.tif:0030-0040,{x},{y}"),
        movie("particle,time,x,y", "1,0.1,{x},{y}", "2,0.2,{x},{y}"),
        *(
            movie(header, *["{y} {x} 9"] * 2)
            for header in ("# columns: y x r", "#Fields y x r", "# y, x, r", "%y x r", "#\ty\tx\tr")
        ),
        movie("# y x r", *["{y},{x},9"] * 2),
        movie("# columns: y,x,r", *["{y},{x},9"] * 2),
        movie("#\ty\tx\tr", *["{y}\t{x}\t9"] * 2),
        movie("# positions y x in microns", *["{y} {x}"] * 2),
        movie('"x" "y" "name"', '"3" {x} {y} "a"', '"9" {x} {y} "b"'),
        movie('"V1" "V2"', '"1" {x} {y}', '"2" {x} {y}'),
        pd.DataFrame(FIRST).to_csv(),
        pd.DataFrame(FIRST).to_csv(index=False),
        "y x\n(nm) (nm)\n8250 3500\n2750 14500\n",
        "Position X,Position Y,Unit\n3500,8250,nm\n14500,2750,nm\n",
        movie("particle,n_frames,x,y", "1,9,{x},{y}", "2,9,{x},{y}"),
        movie("id,x,y,z", "1,{x},{y},NaN", "2,{x},{y},"),
        "```csv\nx,y\n３．５,8.25\n14.5,2.75\n```\n",
    ],
)
def test_these_hold_the_same_two_rollers(read, text):
    assert read("a.txt", text)[:, :2].tolist() == FIRST


@pytest.mark.parametrize("header", ["frame,particle,x,y", "t,id,x,y", "frame,mass,x,y"])
def test_one_track_is_one_roller(read, header):
    text = movie(header, *[f"{k},0,{{x}},{{y}}" for k in range(4)])
    assert read("a.csv", text)[:, :2].tolist() == FIRST[:1]


@pytest.mark.parametrize(
    ("text", "message", "columns"),
    [
        (movie("row,col", *["{y},{x}"] * 2), "names x and y.*--columns", "x=col, y=row"),
        (movie("row,col", *["{y},{x}"] * 2), "names x and y", "x=2,y=1"),
        (movie("centroid-0,centroid-1", *["{y},{x}"] * 2), "x and y", "x=centroid-1,y=centroid-0"),
        (movie("x,y,X,Y", *["1,1,{x},{y}"] * 2), "could each be x", "x=X,y=Y"),
        (movie("", "1 {x} {y}", "2 {x} {y}"), "column 1 looks like an id", "x=2,y=3"),
        (movie("", *[f"{{x}} {{y}} {k // 2} 5" for k in range(4)]), "no header", "x=1,y=2,frame=3"),
        (
            movie("Bild,id,x,y", *[f"{k // 2},{k % 2},{{x}},{{y}}" for k in range(4)]),
            "id '0' is listed 2 times.*stacked",
            "frame=Bild",
        ),
        (
            movie("camera frame,x,y", *[f"{k // 2},{{x}},{{y}}" for k in range(4)]),
            "may tell several frames apart",
            "frame=camera frame",
        ),
        (movie("# 1:id 2:x 3:y", "7 {x} {y}", "9 {x} {y}"), "looks like an id", "x=2,y=3"),
        (movie("# first y\n# then x", *["{y} {x}"] * 2), "another order", "x=2,y=1"),
        (movie("id,x,y", *["1,{x},{y}"] * 2), "listed 2 times", "particle=none"),
        (movie("frame,x,y", "1,{x},{y}", ",{x},{y}"), "line 3.*which frame", "frame=none"),
        (movie("Spot id x y area", *["7 {x} {y} 9"] * 2), "5 names.*4 values", "x=2,y=3"),
    ],
)
def test_what_is_not_certain_is_refused_until_the_columns_are_named(read, text, message, columns):
    with pytest.raises(InputError, match=message):
        read("a.txt", text)
    assert read("a.txt", text, positions_columns=columns)[:, :2].tolist() == FIRST


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("x y\n7 8.5 1.5\n3 2.5 1.5\n", {}, "2 names.*3 values"),
        ("id x y r\n1 2 3 4\n5 6 7\n8 9 1 2\n", {}, "line 3: 3 value"),
        (MOVIE.to_csv(), {"positions_frame": 5}, "frames go from 4 to 6"),
        ("x,y\n1,2\n", {"positions_frame": 1}, "there is no frame 1"),
        ("x,y\n1,2\n", {"positions_columns": "z=height"}, "z=height: no one column"),
        ("x,y\n1,2\n", {"positions_columns": "x=1,y=1"}, "two meanings"),
        ("x,y\n1,2\n", {"positions_columns": "x,y"}, "expected pairs"),
        ("x,y,passive\n1,2,maybe\n", {}, "line 2.*true or false"),
    ],
)
def test_a_mismatch_is_refused_with_the_cause(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read("a.txt", text, **options)


@pytest.mark.parametrize(
    ("column", "values", "passive", "note"),
    [
        ("type", ["Roller", "cargo"], [False, True], False),
        ("species", ["tracer", "active"], [True, False], False),
        ("passive", [True, False], [True, False], False),
        ("is_passive", [0, 1], [False, True], False),
        ("type", [1, 2], None, True),
        ("type", [2, 2], None, False),
    ],
)
def test_a_type_is_passive_only_if_it_says_so(file, notes, column, values, passive, note):
    table = MOVIE[:2].assign(**{column: values})
    setup = load_setup(file("a.csv", table.to_csv()))
    for start in lambda: read_start_state(setup).passive, lambda: given_start(table, setup)[1]:
        found = start()
        assert (found if found is None else found.tolist()) == passive
        assert ("count as rollers" in notes()) == note


def test_a_dataframe_is_read_by_its_names(read):
    table, expected = MOVIE[:2].assign(z=HEIGHTS), np.column_stack([FIRST, HEIGHTS])
    records = table[["z", "y", "x"]].to_records(index=False)
    for given in table[["z", "y", "x"]], table, records, pd.DataFrame(expected), expected.tolist():
        np.testing.assert_array_equal(given_start(given, Setup())[0], expected)
    np.save(saved := io.BytesIO(), records)
    np.testing.assert_array_equal(read("a.npy", saved.getvalue()), expected)
    assert given_start(MOVIE.set_index("frame"), Setup())[0][:, :2].tolist() == FIRST
    with pytest.raises(InputError, match="columns are 'a', 'b', 'c'"):
        given_start(pd.DataFrame(expected, columns=list("abc")), Setup())


def test_tracks_take_times_units_names_and_gaps(file, notes):
    text = "t [min];bead;x;y\n0;b;1;2\n0,5;b;3;4\n0;a;5;6\n0,5;a;NaN;NaN\n0,5;;7;8\n"
    tracks = read_tracks(file("a.csv", text), scale=0.5)
    assert (tracks.frame, tracks.time.tolist(), tracks.time_unit) == (None, [0, 0, 30], "s")
    assert tracks.particle.tolist() == [0, 1, 1] and "left out 2 row" in notes()
    assert tracks.positions.tolist() == [[2.5, 3], [0.5, 1], [1.5, 2]]
    assert read_tracks(file("a.csv", TRACKERS["trackmate"])).time.tolist() == [2, 3, 2, 3]
    renamed = MOVIE.rename(columns={"particle": "who"})
    assert read_tracks(renamed, columns={"particle": "who"}).particle.tolist() == [3, 3, 7, 7]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (MOVIE.drop(columns="particle"), "which track"),
        (MOVIE.drop(columns="particle").assign(id=range(4)), "which track"),
        (MOVIE.drop(columns="frame"), "tell frames apart"),
        (MOVIE.assign(particle=1), "listed twice in one frame"),
        (MOVIE.assign(frame=MOVIE.frame / 8), "whole numbers"),
    ],
)
def test_a_table_that_holds_no_tracks_is_refused(file, table, message):
    with pytest.raises(InputError, match=message):
        read_tracks(file("a.csv", table.to_csv()))


def test_a_table_without_a_clock_is_refused_as_tracks_before_its_rows_are_read():
    with pytest.raises(InputError, match="tell frames apart"):
        sheet_from(Source("a.csv", b"id,x,y\n1,2,3\n1,2,3,4,5\n"), Choice())


@pytest.mark.parametrize("parting", ["x,y", "# frame 1"])
def test_blocks_that_may_be_frames_are_mentioned(read, notes, parting):
    assert len(read("a.csv", movie("x,y", "{x},{y}", parting + "\n{x},{y}"))) == 2
    assert "line 3 seems to begin another frame" in notes()
