import codecs
import io
import warnings
import zipfile

import ase.io
import gsd.hoomd
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from microrollers.kernels import InputError
from microrollers.sim import Setup, Simulation, State, load_setup
from microrollers.sim.files import (
    MAX_FILE_BYTES,
    POSITION_FORMATS,
    InputWarning,
    positions_to_bytes,
    read_start,
    write_positions,
)
from microrollers.sim.files.positions.formats import read_points
from microrollers.sim.files.source import Source
from support.runs import FIXTURES

# These two are far apart, to give every spelling of a thousand its chance.
pytestmark = pytest.mark.filterwarnings("ignore:.*radii apart")

POINTS = np.array([[1.5, 2.25, 0.9], [1234.5, -7.125, 1.75]])
CSV = "x,y,z\n1.5,2.25,0.9\n1234.5,-7.125,1.75\n"
CLONES = "2\n1.5 2.25 0.9 1 0 0 0\n1234.5 -7.125 1.75 1 0 0 0\n"
XYZ = "2\nrollers\nX 1.5 2.25 0.9\nX 1234.5 -7.125 1.75\n"


def npy(array):
    output = io.BytesIO()
    np.save(output, array)
    return output.getvalue()


SAVED_AS = {
    "plain": lambda text: text.encode(),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf16 big endian": lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
    "utf16 unmarked": lambda text: text.encode("utf-16-le"),
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "no last newline": lambda text: text.rstrip().encode(),
    "blank rows": lambda text: ("\n" + text.replace("\n", "\n \n")).encode(),
    "title in a code page": lambda text: ("Données du 3 mai, 10 Hz\n" + text).encode("cp1252"),
    "german": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "real minus": lambda text: text.replace("-", "−").encode(),
}


@pytest.mark.parametrize("saved_as", SAVED_AS)
@pytest.mark.parametrize(
    ("name", "text"),
    [("a.csv", CSV), ("a.clones", CLONES), ("a.config", CLONES), ("a.xyz", XYZ)],
    ids=["csv", "clones", "config", "xyz"],
)
def test_however_a_text_file_was_saved_it_gives_the_same_positions(read, name, text, saved_as):
    np.testing.assert_array_equal(read(name, SAVED_AS[saved_as](text)), POINTS)


@pytest.mark.filterwarnings("ignore::microrollers.sim.files.InputWarning")
@pytest.mark.parametrize(
    "text",
    [
        "id,Z,mass,Y,X\n7,0.9,1,2.25,1.5\n8,1.75,,-7.125,1234.5\n",
        'name,x,y,z\n"a, ""b""\nc",1.5,2.25,0.9\nd,"1,234.5",-7.125,1.75\n',
        'x,y,z\n"1,5","2,25","0,9"\n"1.234,5","-7,125","1,75"\n',
        "sep=;\nx;y;z;\n;;;\n1,5;2,25;0,9;\n1 234,5;-7,125;1,75;\n",
        "X [µm]\tY (um)\tz_nm\n1.5\t2.25\t900\n1234.5\t-7.125\t1750\n",
        "x (µm)  y (µm)  z (µm)\n 1.5  2.25  0.9\n1.2345D3 -7.125 1.75\n",
        "# x y z\n1.5 2.25 0.9\n# half way\n1234.5 -7.125 1.75\n",
        "Tracks in x and y\nx y z\n1.5 2.25 0.9\n1234.5 -7.125 1.75\n",
        "x,y,z,kind\n1.5,2.25,0.9,max\n1234.5,-7.125,1.75,max\n",
        "1.5, 2.25, 0.9\n1234.5, -7.125, 1.75\n",
        "Run 3 of 4,,\n,,\n1.5,2.25,0.9\n1234.5,-7.125,1.75\n",
        "1,5 2,25 0,9\n1234,5 -7,125 1,75\n",
        "x,y,z\n-,-,-\n1.5,2.25,0.9\nx,y,z\n1234.5,-7.125,1.75\n",
        "n,x,y,z\n1,1.5,2.25,0.9\n2,1234.5,-7.125,1.75\nMean,618,-2.4,1.3\nSaved on Monday\n",
        "x_px,y_px,x_um,y_um,z\n9,9,1.5,2.25,0.9\n9,9,1234.5,-7.125,1.75\n",
        "LABEL,POSITION_X,POSITION_Y,POSITION_Z,FRAME\nLabel,X,Y,Z,Frame\nLabel,X,Y,Z,Frame\n"
        ",(micron),(micron),(micron),\nA,1.5,2.25,0.9,0\nA,5,5,5,1\nB,1234.5,-7.125,1.75,0\n",
        "# made by hand\n" + CLONES.replace("\n1.5", " # rollers\n1.5"),
    ],
)
def test_tables_as_trackers_and_spreadsheets_write_them(read, text):
    np.testing.assert_allclose(read("table.txt", text), POINTS, rtol=1e-15)


def test_missing_heights_are_sampled_from_equilibrium_and_pixels_scaled(read):
    pixels = np.random.default_rng(0).uniform(0, 1000, (4000, 2))
    text = "y,x,frame\n" + "".join(f"{y},{x},0\n" for x, y in pixels)
    with pytest.warns(InputWarning, match="heights are sampled"):
        positions = read("a.csv", text, positions_scale=0.16, gravitational_height=6.0)
    np.testing.assert_allclose(positions[:, :2], 0.16 * pixels)
    # Above the reach of the wall, the barometric law has a mean of kT/mg = 5a.
    above = positions[:, 2] / 0.656 - 2
    assert above[above > 0].mean() == pytest.approx(5, rel=0.08)


def test_the_scale_leaves_a_column_in_microns_alone(read):
    positions = read("a.csv", "x [px],y [px],z [µm]\n10,20,3\n", positions_scale=0.5)
    assert positions.tolist() == [[5, 10, 3]]


@pytest.mark.parametrize(
    ("name", "text", "note"),
    [
        ("a.clones", CLONES + "9 9 9 1 0 0 0\n", "ignored 1 line"),
        ("a.config", CLONES.replace("1.5", "8") + CLONES, "last of 2 frames"),
        ("a.xyz", XYZ.replace("1.5", "8") + XYZ.replace("rollers", ""), "last of 2 frames"),
        ("a.csv", CSV.replace("x,y", "x (pixels),y (pixels)"), "no scale was given"),
        ("a.csv", "frame,x,y,z\n4,7,7,7\n3,1.5,2.25,0.9\n3,1234.5,-7.125,1.75\n", "frame = 3"),
    ],
)
def test_an_assumption_is_told(read, name, text, note):
    with pytest.warns(InputWarning, match=note):
        np.testing.assert_array_equal(read(name, text), POINTS)


@pytest.mark.parametrize(
    ("name", "data", "message"),
    [
        ("a.csv", CSV.replace("2.25", "NaN"), "line 2: 'NaN' is not a finite"),
        ("a.csv", "x,y,z\nnan,nan,nan\n1,2,3\n", "line 2: 'nan'"),
        ("a.csv", CSV.replace("1.5", "#N/A"), "line 2: '#N/A'"),
        ("a.csv", CSV.replace("1.5", "1_5"), "line 2: '1_5'"),
        ("a.csv", CSV.replace("1.75", "1e999"), "line 3"),
        ("a.csv", CSV.replace("1.75", "0"), "line 3: particle 2 has z = 0, at or below the wall"),
        ("a.csv", CSV[:-8], "line 3.*truncated"),
        ("a.csv", ",2.25,0.9\n1,2,3\n", "line 1: a value is missing"),
        ("a.csv", "x,y\n1,5,2,25\n", "line 2.*decimal commas"),
        ("a.tsv", "x\ty\n1,234\t12\n15\t7\n", "line 2.*decimal mark or a thousands"),
        ("a.tsv", "x\ty\n1,5\t2.5\n3.5\t4.5\n", "line 2.*mixes"),
        ("a.csv", "row,col\n1,2\n", "line 1.*names x and y"),
        ("a.csv", "1,2,3,4\n", "no header"),
        ("a.csv", "x,X,y\n1,2,3\n", "could each be x"),
        ("a.csv", "x,y\n", "no rows"),
        ("a.csv", "", "empty"),
        ("a.csv", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not plain text"),
        ("a.xlsx", b"PK", "damaged, or not an Excel workbook"),
        ("a.clones", "3" + CLONES[1:], "count is 3, but only 2"),
        ("a.clones", CLONES[:-9], "line 3: expected 7 values, found 3"),
        ("a.clones", CLONES[2:], "line 1: expected the number of particles"),
        ("a.clones", "0\n", "no particles"),
        ("a.clones", "9" * 13 + "\n1 1 1 1 0 0 0\n", "past the limit"),
        ("a.csv", 'x,y,name\n1,2,a\n3,4,"b\n5,6,c\n', "line 3: a quotation mark"),
        ("a.csv", "x,y,mass\n1,2,9\n3,4", "line 3.*truncated"),
        ("a.csv", "x (ft),y (ft)\n1,2\n", "names x and y"),
        ("a.config", CLONES + CLONES[:23], "line 4: the count is 2, but only 1"),
        ("a.xyz", XYZ[:-7], "line 4"),
        ("a.xyz", "1" + XYZ[1:], "line 4.*count"),
        ("a.npy", npy(POINTS)[:-4], "truncated"),
        ("a.npy", npy(np.array([{}], dtype=object)), "not a NumPy array of numbers"),
        ("a.npy", npy(POINTS.ravel()), r"shape \(N, 3\)"),
        ("a.npy", npy(POINTS * [1, np.nan, 1]), "particle 1.*NaN"),
        ("a.npy", npy(POINTS * [1, 1, -1]), "below the wall"),
        ("a.gsd", b"\xdf\x65" * 4, "truncated"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_bad_file_is_refused_with_the_cause(read, name, data, message):
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read(name, data)


def test_a_file_past_the_limit_is_refused_unread(tmp_path, read):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_FILE_BYTES + 1)
    with pytest.raises(InputError, match="limit of 256 MB"):
        load_setup(tmp_path / "huge.csv")

    with pytest.raises(InputError, match="limit of 5,000,000"):
        read("long.csv", "1,2\n" * 5_000_001)

    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.write(tmp_path / "huge.csv", "positions.npy")
    with pytest.raises(InputError, match="limit of 256 MB"):
        read("small.npz", packed.getvalue())


@settings(max_examples=400, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from([("a.csv", CSV), ("a.clones", CLONES), ("a.xyz", XYZ), ("a.txt", CSV[6:])]),
    st.integers(0, 60),
    st.integers(0, 12),
    st.text(',;\t "\n#.-0159exyzN²', max_size=6),
)
def test_a_damaged_file_gives_usable_positions_or_a_message(sample, at, cut, inserted):
    name, text = sample
    source = Source(name, (text[:at] + inserted + text[at + cut :]).encode(), lambda note: None)
    try:
        values = read_points(source).values
    except InputError as error:
        assert str(error).startswith(name)
    else:
        assert np.isfinite(values).all() and values.shape[1] in (2, 3) and (values[:, 2:] > 0).all()


@pytest.mark.parametrize("kind", POSITION_FORMATS)
def test_written_positions_read_back_exactly(read, kind):
    positions = np.random.default_rng(1).uniform([-99, 0, 0.6], [99, 200, 3], (50, 3))
    with warnings.catch_warnings(action="error"):
        back = read(f"a.{kind}", positions_to_bytes(kind, State(positions), Setup()))
    np.testing.assert_array_equal(back, positions)


def test_ase_reads_our_xyz_and_we_read_its(tmp_path, read):
    write_positions(tmp_path / "ours.xyz", State(POINTS, 2.5, 7), Setup(periodic=(0, 40)))
    atoms = ase.io.read(tmp_path / "ours.xyz")
    np.testing.assert_array_equal(atoms.positions, POINTS)
    assert atoms.pbc.tolist() == [False, True, False] and atoms.cell[1, 1] == 40
    assert atoms.info["Time"] == 2.5 and atoms.arrays["radius"].tolist() == [0.656] * 2

    ase.io.write(tmp_path / "theirs.xyz", atoms, columns=["symbols", "radius", "positions"])
    np.testing.assert_array_equal(read("b.xyz", (tmp_path / "theirs.xyz").read_bytes()), POINTS)


@pytest.mark.filterwarnings("ignore::microrollers.sim.files.InputWarning")
def test_a_gsd_from_the_library_is_unwrapped(tmp_path):
    frame = gsd.hoomd.Frame()
    frame.configuration.box = [10, 20, 30, 0, 0, 0]
    frame.particles.N = 2
    frame.particles.position = [[1, 2, 3], [-4, 5, 6]]
    frame.particles.image = [[0, 0, 0], [1, -1, 0]]
    with gsd.hoomd.open(tmp_path / "a.gsd", "w") as trajectory:
        trajectory.append(frame)
    with Simulation(load_setup(tmp_path / "a.gsd", device="cpu")) as simulation:
        assert simulation.positions.tolist() == [[1, 2, 3], [6, -15, 6]]


def test_version_1_of_the_npz_is_read():
    np.testing.assert_array_equal(read_start(load_setup(FIXTURES / "positions-v1.npz")), POINTS)
