import gc
import gzip
import io
import tracemalloc
import zipfile

import pytest

from microrollers.kernels import InputError
from microrollers.sim import Setup, load_setup
from microrollers.sim.files import archives, read_start, setup_to_toml
from microrollers.sim.files.positions.start import read_start_state
from microrollers.sim.uploads import read_upload
from support.runs import FIXTURES

BASE = Setup(description="Fingers.", dt=0.001, periodic=(50, 60))
CLONES = b"2\n1 2 3 1 0 0 0\n4 5 6 1 0 0 0\n"
INPUT = "scheme stochastic_first_order_rollers\ndt 0.5\nstructure ../S/blob.vertex {}\n"


@pytest.fixture
def upload(tmp_path):
    (tmp_path / "upload").mkdir()
    return lambda files, **options: read_upload(files, BASE, tmp_path / "upload", **options)


def zipped(files):
    output = io.BytesIO()
    with zipfile.ZipFile(output, "w") as archive:
        for name, data in files.items():
            archive.writestr(name, data)
    return output.getvalue()


def test_positions_alone_start_the_present_setup(upload):
    setup, recording, notes = upload({"t.csv": b"X;Y\n1,5;2\n3;4\n"}, scale=2)
    assert (setup.particles, setup.dt, setup.periodic, recording) == (2, 0.001, (50, 60), None)
    assert read_start(setup)[:, :2].tolist() == [[3, 4], [6, 8]]
    assert len(notes) == 1 and "heights are sampled" in notes[0]


@pytest.mark.parametrize(
    "described",
    [
        {"in.dat": INPUT.format("data/r.clones").encode(), "blob.vertex": b"1\n0 0 0\n"},
        {"in.dat": INPUT.format("r.clones").encode()},
        {"s.toml": b"dt = 0.5\npositions_file = 'C:\\data\\r.clones'"},
        {"s.toml": b"dt = 0.5\nparticles = 100"},
    ],
)
def test_a_setup_finds_the_positions_picked_with_it(upload, described):
    setup = upload({"r.clones": CLONES} | described).setup
    assert setup.dt == 0.5 and read_start(setup).tolist() == [[1, 2, 3], [4, 5, 6]]


@pytest.mark.parametrize("name", ["s.toml", "in.dat"])
def test_a_path_inside_an_upload_is_never_opened(upload, tmp_path, monkeypatch, name):
    private = tmp_path / "private.clones"
    private.write_bytes(CLONES)
    monkeypatch.chdir(tmp_path)
    for path in private, "private.clones", "../private.clones":
        text = f"positions_file = '{path}'" if name == "s.toml" else INPUT.format(path)
        with pytest.raises(InputError, match=r"'private\.clones' is needed too"):
            upload({name: text.encode()})


def test_a_zipped_run_opens_and_stays_in_its_folder(upload, tmp_path):
    files = {f"../../run/{p.name}": p.read_bytes() for p in (FIXTURES / "run-v1").iterdir()}
    files["../../run/setup.toml"] += b"positions_file = '../private.clones'\n"
    files["../stray.txt"] = b"stray"
    setup, recording, _ = upload({"run.zip": zipped(files)})
    with recording:
        assert recording.steps.tolist() == [0, 2, 4] and recording.checkpoint().step == 4
    assert setup.positions_file == str(tmp_path / "upload" / "start.clones")
    assert {path.parent for path in tmp_path.rglob("*.*")} == {tmp_path / "upload"}


def test_a_config_is_a_recording(upload):
    files = {"x.config": CLONES * 3, "in.dat": INPUT.format("r.clones").encode()}
    assert upload(files).recording.times.tolist() == [0, 0.5, 1]


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ({}, "found: none"),
        ({"a.clones": CLONES, "b.clones": CLONES}, "Expected one setup or positions file"),
        ({"a.toml": b"dt = 1", "b.toml": b"dt = 2"}, "Expected one setup file"),
        ({"run.zip": zipped({"a.clones": CLONES})[:-9]}, "not a zip archive"),
        ({"a.toml": b"dt = 0"}, "a.toml: dt = 0"),
    ],
)
def test_a_bad_upload_is_refused(upload, files, message):
    with pytest.raises(InputError, match=message):
        upload(files)


def test_positions_bring_their_own_description_columns_frame_and_types(upload):
    table = b"row,col,Bild,kind\n1,2,1,roller\n5,6,1,cargo\n9,8,2,cargo\n3,4,2,roller\n"
    options = {"columns": "x=col,y=row,frame=Bild,type=kind", "frame": 2}
    setup = upload({"t.csv.gz": gzip.compress(table)}, **options).setup
    start = read_start_state(setup)
    positions, passive = start.positions, start.passive
    assert positions[:, :2].tolist() == [[8, 9], [4, 3]] and passive.tolist() == [True, False]
    assert setup.description == "Started from t.csv.gz."


def test_a_recording_is_named_after_its_file(upload):
    files = {f"a/{p.name}": p.read_bytes() for p in (FIXTURES / "run-v1").iterdir()}
    assert upload({"my run.zip": zipped(files)}).recording.name == "my run"
    _, recording, notes = upload({"x.config": CLONES})
    assert recording.name == "x.config" and notes[0].startswith("x.config comes without")


@pytest.mark.parametrize(
    "tables",
    [
        {"s-step9.csv": "x,y,z\n1,2,3\n"},
        {"s-step9.csv": "x,y,z\n1,2,3\n", "s-step9-start.csv": "x,y,z\n7,7,7\n"},
        {"s-step9-brownian.csv": "x,y,z\n1,2,3\n", "s-step9-deterministic.csv": "x,y,z\n7,7,7\n"},
    ],
)
@pytest.mark.filterwarnings("ignore:.*snapshot's positions")
def test_a_snapshot_starts_a_run_from_its_moment(upload, tmp_path, tables):
    start = "s-step9-start.csv" if "s-step9-start.csv" in tables else None
    toml = setup_to_toml(Setup(particles=1, dt=0.5, positions_file=start))
    data = zipped({"s-step9.png": b"\x89PNG\r\n\x1a\n\0", **tables, "s-step9.toml": toml})
    (tmp_path / "s.zip").write_bytes(data)
    for setup in upload({"s.zip": data}, scale=0.2).setup, load_setup(tmp_path / "s.zip"):
        assert setup.dt == 0.5 and read_start(setup).tolist() == [[1, 2, 3]]


def test_forces_of_the_users_own_are_mentioned(upload):
    files = {"in.dat": INPUT.format("r.clones").encode(), "user_defined_functions.py": b"\n"}
    assert "user_defined_functions.py" in "".join(upload(files | {"r.clones": CLONES}).notes)


def test_the_limit_counts_what_all_archives_really_unpack_to(upload, monkeypatch):
    monkeypatch.setattr(archives, "MAX_FILE_BYTES", 4 * 2**20)

    def blank(name, size, method=zipfile.ZIP_DEFLATED):
        with zipfile.ZipFile(output := io.BytesIO(), "w", method) as archive:
            archive.writestr(name, bytes(size))
        return output.getvalue()

    size = 64 * 2**20
    liar = blank("a.csv", size).replace(size.to_bytes(4, "little"), (9).to_bytes(4, "little"))
    cases = [
        ({f"{k}.zip": blank(f"{k}.csv", 2**20) for k in range(40)}, "past the limit"),
        ({f"{k}.gz": gzip.compress(bytes(2**20)) for k in range(40)}, "past the limit"),
        ({"a.zip": zipped({"a.gz": gzip.compress(bytes(size), 1)})}, "past the limit"),
        ({"a.zip": liar}, "damaged"),
        ({"a.npz": liar}, "damaged"),
        ({"checkpoint.npz": liar, "setup.toml": b"", "trajectory.gsd": b""}, "checkpoint.*damaged"),
        ({"a.zip": blank("a.csv", 99, zipfile.ZIP_BZIP2)}, "Deflate"),
    ]
    gc.freeze()  # so that a collection need not go through all that other tests have left
    tracemalloc.start()
    try:
        for files, message in cases:
            with pytest.raises(InputError, match=message):
                upload(files)
            gc.collect()
        assert tracemalloc.get_traced_memory()[1] < 16 * 2**20
    finally:
        tracemalloc.stop()
        gc.unfreeze()
