"""Other programs' formats, what they say of the box, and whether a start is plausible."""

import gzip
import io
import pickle
import zipfile

import ase
import ase.io
import gsd.hoomd
import numpy as np
import pytest
from scipy.io import savemat

from microrollers.kernels import InputError
from microrollers.sim import Setup, State, load_setup
from microrollers.sim.dynamics.sampling import sample_start
from microrollers.sim.files import csv_text, positions_to_bytes, read_start
from microrollers.sim.files.positions.start import given_start, read_start_state
from support.needs import reference_data

pytestmark = pytest.mark.usefixtures("notes")

POINTS = np.array([[5.0, 7.5, 1.25], [12.5, 30.0, 2.5]])
BOX = "pp pp ff\n-10 30\n0 40\n0 10"


def dump(columns, *rows, box=BOX):
    head = f"ITEM: TIMESTEP\n5\nITEM: NUMBER OF ATOMS\n{len(rows)}\nITEM: BOX BOUNDS {box}\n"
    return f"{head}ITEM: ATOMS {columns}\n" + "".join(f"{row}\n" for row in rows)


def xyz(comment, row):
    return f"2\n{comment}\n" + "".join(row.format(*point) + "\n" for point in POINTS)


def mat(**variables):
    savemat(output := io.BytesIO(), variables, do_compression=True)
    return output.getvalue()


def npz(**arrays):
    np.savez(output := io.BytesIO(), **arrays)
    return output.getvalue()


def table(positions):
    return csv_text("xyz"[: positions.shape[1]], positions.tolist())


PLAIN = dump("id type x y z", "1 1 5 7.5 1.25", "2 1 12.5 30 2.5")
SAME = {
    "usual.dump": PLAIN,
    "unsorted.txt": dump("vx z y x id", "9 2.5 30 12.5 2", "9 1.25 7.5 5 1"),
    "unwrapped.dump": dump("x y z xu yu zu", "1 1 1 5 7.5 1.25", "1 1 1 12.5 30 2.5"),
    "images.dump": dump("x y z ix iy iz", "-35 7.5 1.25 1 0 0", "12.5 70 2.5 0 -1 0"),
    "scaled.lammpstrj": dump("id xs ys zs", "1 0.375 0.1875 0.125", "2 0.5625 0.75 0.25"),
    "both.dump": dump("xsu ysu zsu ix", "0.375 0.1875 0.125 3", "0.5625 0.75 0.25 3"),
    "tilted.dump": dump(
        "xs ys zs",
        *("0.4125 0.1875 0.125", "0.7125 0.75 0.25"),
        box="xy xz yz pp pp ff\n-18 30 -8\n0 40 0\n0 10 0",
    ),
    "si.dump": "ITEM: UNITS\nsi\n"
    + dump("x y z", "1 1 1")
    + dump("x y z", "5e-6 7.5e-6 1.25e-6", "12.5e-6 30e-6 2.5e-6", box="ff ff ff\n0 1\n0 1\n0 1"),
    "packed.dump.gz": gzip.compress(PLAIN.encode()),
    "packed.csv.gz": gzip.compress(table(POINTS).encode()),
    "misnamed.dat": gzip.compress(table(POINTS).encode("utf-16")),
    "hash.extxyz": xyz('name="cell #2" Properties=id:I:1:type:I:1:pos:R:3', "1 1 {} {} {}"),
    "decoy.xyz": xyz(
        r'a="b \" Properties=pos:R:3:w:R:1" c={1 2} "Properties" = "Z:I:1:pos:R:3"', "8 {} {} {}"
    ),
    "strings.xyz": xyz("Properties=name:S:1:v:R:2:pos:R:3", '"bead #1; \\"a\\"" 9 9 {} {} {}'),
    "extended.txt": xyz("Properties=force:R:3:pos:R:3", "9 9 9 {} {} {}"),
    "named.xyz": xyz("id type x y z", "1 1 {} {} {}"),
    "radius.xyz": xyz("x y z radius", "{} {} {} 0.656"),
    "reversed.xyz": xyz("# z y x", "C {2} {1} {0}"),
    "numbered.xyz": xyz("Atoms. Timestep: 0", "1 {} {} {}"),
    "packed.xyz.gz": gzip.compress(xyz("", "C {} {} {} # a remark").encode()),
    "vectors.mat": mat(z=POINTS[:, 2], y=POINTS[:, 1], x=POINTS[:, 0], fps=30),
    "matrix.mat": mat(beads=POINTS, note="words", fps=30),
    "struct.mat": mat(beads={"X": POINTS[:, :1], "Y": POINTS[:, 1:2], "Z": POINTS[:, 2:]}),
    "ascii.mat": "  5.0e+00  7.5e+00  1.25e+00\n  1.25e+01  3.0e+01  2.5e+00\n",
    "vectors.npz": npz(z=POINTS[:, 2], y=POINTS[:, 1], x=POINTS[:, 0]),
    "frames.npz": npz(positions=[POINTS + 9, POINTS], time=[0, 1]),
}


@pytest.mark.parametrize("name", SAME)
@pytest.mark.usefixtures("matlab_in_process")
def test_each_format_gives_the_same_positions(read, name):
    np.testing.assert_allclose(read(name, SAME[name]), POINTS, rtol=1e-12)


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("a.dump", PLAIN, dump("x y z", "1 1 1")),
        ("a.xyz", xyz("", "C {} {} {}"), "1\n\nC 1 1 1\n"),
        ("a.config", "2\n5 7.5 1.25\n12.5 30 2.5\n", "1\n1 1 1\n"),
    ],
    ids=["dump", "xyz", "config"],
)
def test_any_frame_of_a_trajectory_can_be_chosen(read, name, first, second):
    assert read(name, first + second).tolist() == [[1, 1, 1]]
    for frame in 0, -2:
        np.testing.assert_array_equal(read(name, first + second, positions_frame=frame), POINTS)
    with pytest.raises(InputError, match="no frame 2"):
        read(name, first + second, positions_frame=2)


def workbook():
    with zipfile.ZipFile(output := io.BytesIO(), "w") as archive:
        archive.writestr("[Content_Types].xml", "")
    return output.getvalue()


REFUSED = {
    "velocities.dump": (dump("id vx vy vz", "1 1 1 1"), "holds no positions"),
    "cut.dump": (PLAIN[:-16], "count is 2, but only 1"),
    "cut-early.dump": (PLAIN + PLAIN[:30], "truncated"),
    "lammps.data": ("title\n\n2 atoms\n0 9 xlo xhi\n", "LAMMPS data file"),
    "unnamed.xyz": (xyz("", "{} {} {} 0.656"), "not certain which are x, y and z"),
    "two-ids.xyz": (xyz("", "1 1 {} {} {}"), "not certain"),
    "symbol-id.xyz": ("2\n\nA 1 4.5 7.25 1.25\nB 2 12.5 9.75 1.5\n", "not certain"),
    "wordy.xyz": ("2\nx y z r, step 3\n4 7.25 1.25 .5\n12 9.75 1.5 .5\n", "not certain"),
    "short.xyz": (xyz("Properties=id:I:1:pos:R:3", "1 1 {} {} {}"), "5 values.*declares 4"),
    "two.mat": (mat(a=POINTS, b=POINTS), "found 'a', 'b'"),
    "wide.mat": (mat(tracks=np.ones((5, 4))), "--columns x=1"),
    "cut.mat": (mat(a=POINTS)[:-9], "damaged"),
    "new.mat": (b"MATLAB 7.3 MAT-file".ljust(600, b"\0"), "MATLAB 7.3.*-v7"),
    "later.npz": (npz(positions=POINTS, format_version=99), "Upgrade"),
    "cut.csv.gz": (SAME["packed.csv.gz"][:-9], "not a gzip file"),
    "a.h5": (b"\x89HDF\r\n\x1a\n\0\0", "HDF5"),
    "book.csv": (workbook(), "Save the sheet as CSV"),
    "a.parquet": (b"PAR1\x15\x04", "Parquet"),
    "a.pkl": (pickle.dumps([1]), "pickle"),
    "a.rds": (gzip.compress(b"X\n\0\0\0\x03\0\x04"), "R data"),
    "a.tif": (b"II*\0\x08\0\0\0", "TIFF"),
    "a.bin": (bytes(range(256)), "binary format"),
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_read_is_named(file, name, request):
    if name != "cut.mat":
        request.getfixturevalue("matlab_in_process")
    data, message = REFUSED[name]
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        load_setup(file(name, data))


@pytest.mark.usefixtures("matlab_in_process")
def test_the_columns_of_a_matrix_can_be_numbered(read):
    tracks = np.column_stack([np.vstack([POINTS + 9, POINTS])[:, ::-1], [2, 2, 1, 1]])
    found = read("a.mat", mat(tr=tracks), positions_columns="x=3,y=2,z=1,frame=4")
    np.testing.assert_array_equal(found, POINTS)


def test_a_matlab_file_comes_back_from_its_own_process(file):
    assert load_setup(file("a.mat", SAME["struct.mat"])).particles == 2


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.dump", dump("x y z", "5 7.5 0", "12.5 30 0")),
        ("a.xyz", xyz("", "C {} {} 0.0")),
        ("a.npz", npz(positions=POINTS * [1, 1, 0])),
    ],
    ids=["dump", "xyz", "npz"],
)
def test_a_z_of_zero_throughout_is_a_flat_movie(read, notes, name, data):
    start = read(name, data)
    assert (start[:, :2] == POINTS[:, :2]).all() and (start[:, 2] > 0.4).all()
    assert "flat movie" in notes()


@pytest.mark.parametrize("kind", ["xyz", "npz"])
def test_our_files_bring_their_box_and_radius_or_mention_them(file, read, notes, kind):
    data = positions_to_bytes(kind, State(POINTS), Setup(periodic=(0, 40), radius=1.1))
    setup = load_setup(file(f"a.{kind}", data))
    assert (setup.periodic, setup.radius) == ((0, 40), 1.1) and "taking periodic" in notes()
    assert load_setup(file(f"a.{kind}", data), periodic=(50, 50)).periodic == (50, 50)
    read(f"a.{kind}", data)
    assert "--set periodic=0,40" in (told := notes()) and "radius of 1.1 µm is not used" in told


def test_another_programs_box_is_used_if_it_is_certain(file, tmp_path, notes):
    assert load_setup(file("a.dump", PLAIN), positions_scale=2).periodic == (80, 80)
    for cell, periodic in ([20, 40, 9], (20, 0)), ([[20, 0, 0], [5, 40, 0], [0, 0, 9]], (0, 0)):
        ase.io.write(tmp_path / "a.xyz", ase.Atoms("C2", POINTS, cell=cell, pbc=[1, 0, 0]))
        read_start(setup := load_setup(tmp_path / "a.xyz"))
        assert setup.periodic == periodic and ("is not used" in notes()) == (not any(periodic))


def test_a_gsd_has_named_types_a_diameter_of_one_and_a_box_to_mention(tmp_path, notes):
    frame = gsd.hoomd.Frame()
    frame.configuration.box = [70, 80, 30, 0, 0, 0]
    frame.particles.N, frame.particles.position = 3, [[0, 0, 1], *POINTS]
    frame.particles.types, frame.particles.typeid = ["roller", "passive", "obstacle"], [2, 1, 0]
    with gsd.hoomd.open(tmp_path / "a.gsd", "w") as trajectory:
        trajectory.append(frame)
    setup = load_setup(tmp_path / "a.gsd")
    start = read_start_state(setup)
    positions, passive = start.positions, start.passive
    assert (positions == POINTS).all() and passive.tolist() == [True, False]
    assert (setup.radius, setup.periodic) == (0.5, (0, 0)) and "box of 70 × 80" in notes()


@pytest.mark.parametrize(
    ("name", "data", "passive"),
    [
        ("a.xyz", "2\n\ntracer 5 7 1\nroller 9 9 1\n", [True, False]),
        ("a.npz", npz(positions=POINTS, passive=[False, True]), [False, True]),
        ("a.dump", dump("id element x y z", "2 cargo 5 7 1", "1 active 9 9 1"), [False, True]),
        ("a.dump", dump("type x y z", "1 5 7 1", "2 9 9 1"), None),
    ],
    ids=["xyz", "npz", "named", "numbered"],
)
def test_types_are_read_where_they_are_certain(file, notes, name, data, passive):
    found = read_start_state(load_setup(file(name, data))).passive
    assert (found if found is None else found.tolist()) == passive
    assert ("count as rollers" in notes()) == (passive is None)


@pytest.fixture(scope="module")
def layer():
    return sample_start(Setup(particles=400, area_fraction=0.4, shape="disc").physics)


@pytest.mark.parametrize("axes", [2, 3])
def test_an_implausible_start_is_told_with_its_likely_cause(read, notes, layer, axes):
    def told(positions, **changes):
        read("a.csv", table(positions[:, :axes]), **{"periodic": (0, 0)} | changes)
        return notes().replace("heights are sampled", "")

    assert not any(word in told(layer) for word in ("units", "stacked", "wrap"))
    assert "Several frames may be stacked" in told(np.vstack([layer, layer + 0.1]))
    assert "Several frames may be stacked" in told(np.vstack([layer, layer]))
    assert "units look wrong" in told(layer * 1e3)
    assert "units look wrong" in told(layer / 10)
    assert "wrap round" in told(layer, periodic=(0, 20))
    for unit in 1e-6, 1e-3:
        with pytest.raises(InputError, match=r"units look wrong.*--scale"):
            told(layer * unit)
        assert "units" not in told(layer * unit, positions_scale=1 / unit)


def test_an_array_is_doubted_too_but_never_refused(notes, layer):
    given_start(layer, Setup())
    assert notes() == ""
    for positions, cause in (layer * 1e-6, "units look wrong"), (np.tile(layer, (2, 1)), "stacked"):
        np.testing.assert_array_equal(given_start(positions, Setup())[0], positions)
        assert cause in notes()


@pytest.mark.parametrize(
    ("names", "count", "first"),
    [
        (
            "velocities.dump usual.dump hash.extxyz id-type.xyz radius-last.xyz",
            3,
            (4.5, 7.25, 1.25),
        ),
        ("commented-header.txt beads.mat beads.csv.gz", 2, (4.5, 7.25, 1.25)),
        ("imagej.csv", 2, (10.5, 20.25)),
        ("frame_idx.csv minutes.csv", 2, (10, 5)),
        ("one-track.csv", 1, (10, 5)),
        ("trackmate-2d.csv", 2, (4.25, 6.5)),
        ("pandas-space.txt r-write-table.txt", 2, (4.5, 7.25)),
        ("hydrogrid.dat plot.dat", 2, (0, 0, 1.25)),
    ],
)
def test_files_that_people_brought(names, count, first):
    for name in names.split():
        start = read_start(load_setup(reference_data(f"inputs/{name}")))
        assert (len(start), tuple(start[0, : len(first)])) == (count, first), name
