import io
import zipfile

import pytest

from microrollers.app.uploads import read_upload
from microrollers.kernels import InputError
from microrollers.sim import Setup
from microrollers.sim.files import read_start
from support.runs import FIXTURES

BASE = Setup(dt=0.001, periodic=(50, 60))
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
