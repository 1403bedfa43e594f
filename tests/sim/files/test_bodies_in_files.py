import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from microrollers.kernels import InputError
from microrollers.sim import Setup, Simulation, load_setup
from microrollers.sim.dynamics.sampling import sampled_state
from microrollers.sim.files import POSITION_FORMATS, positions_to_bytes, setup_to_toml
from microrollers.sim.files.positions.start import read_start_state
from microrollers.sim.runs import open_recording, start_run
from microrollers.sim.sweep import make_sweep
from microrollers.sim.sweep.outcome import check_matches
from microrollers.sim.sweep.plan import runs_of
from microrollers.sim.uploads import read_upload
from support.needs import reference_data
from support.plain_bodies import mobility, tying

pytestmark = pytest.mark.usefixtures("notes")

INPUT = "scheme stochastic_Slip_Trapz\ndt 0.1\nblob_radius 0.5\nstructure bar.vertex bar.clones\n"
FILES = {
    "in.dat": INPUT,
    "bar.vertex": "# off its axis\n2 0.5\n0 0 2 0.5\n1 0 2 0.5\n",
    "bar.clones": "2\n0 0 0 1 0 0 0\n5 0 1 -0.8 -0.6 0 0\n",
    "blob.vertex": "1\n0 0 0\n",
    "blob.clones": "2\n9 9 1 1 0 0 0\n9 7 1 1 0 0 0\n",
}
BARS = [[0, 0, 2], [1, 0, 2], [5, -1.92, 1.56], [6, -1.92, 1.56]]
CLUMP = {"shape": "spheres", "positions": [[-0.2, 0, 0], [0.2, 0, 0]], "count": 5, "passive": True}
MIXED = Setup(particles=2, bodies=[CLUMP, {"shape": "disc", "spheres": 3}], area_fraction=0.05)


@pytest.fixture
def load(file):
    def load(changed):
        paths = {name: file(name, text) for name, text in (FILES | changed).items()}
        return load_setup(paths["in.dat"])

    return load


@pytest.fixture(scope="module")
def state():
    return sampled_state(MIXED.physics)


def blobs_of(vertex, poses):
    turns = Rotation.from_quat(poses[:, 3:], scalar_first=True).as_matrix()
    return poses[:, None, :3] + np.loadtxt(vertex, skiprows=1) @ turns.transpose(0, 2, 1)


def test_bodies_settle_where_their_own_code_has_them(tmp_path):
    folder = reference_data("bodies")
    start_run(load_setup(folder / "settling.dat", device="cpu"), tmp_path)
    final = np.loadtxt(tmp_path / "final.clones", skiprows=1)
    for name, found in ("ell", final[:3]), ("dimer", final[3:]):
        expected = np.loadtxt(folder / f"{name}.expected.config", skiprows=len(found) + 2)
        blobs = (blobs_of(folder / f"{name}.vertex", poses) for poses in (found, expected))
        assert np.linalg.norm(np.subtract(*blobs), axis=2).max() < 1e-3
        np.testing.assert_allclose(found[:, 3:], expected[:, 3:], rtol=0, atol=1e-3)


def test_other_shapes_settle_on_an_obstacle_in_a_box_as_dense_algebra_has_them(file):
    side = (1 + 5**0.5) / 8
    shell = [np.roll([0, y, z], k) for k in range(3) for y in (0.25, -0.25) for z in (side, -side)]
    structures = [
        ("structure", shell, (0.4, 0, 2.9)),
        ("structure", [(0.4 * i, 0.3, 0.1) for i in range(4)], (5.5, 3, 2)),  # off its origin
        ("obstacle", shell, (0, 0, 1)),
    ]
    text = (
        "scheme deterministic_forward_euler\ndt 0.01\neta 0.001\ng 0.002\nblob_radius 0.25\n"
        "repulsion_strength_wall 0\nperiodic_length 6 6 0\n"
    )
    blobs, turns = [], Rotation.random(3, rng=0).as_quat(scalar_first=True)
    for n, (key, shape, origin) in enumerate(structures):
        pose = np.array([[*origin, *turns[n]]])
        for name, rows in (f"{n}.clones", pose), (f"{n}.vertex", shape):
            np.savetxt(path := file(name, ""), rows, header=str(len(rows)), comments="")
        blobs.append(blobs_of(path, pose)[0])
        text += f"{key} {n}.vertex {n}.clones\n"
    start, sizes = np.vstack(blobs[:2]), [12, 4]
    weights = -0.002 * np.kron(sizes, np.eye(6)[2])

    def velocities(_, moving):
        points = np.vstack([moving.reshape(-1, 3), blobs[2]])
        fluid = {"radius": 0.25, "viscosity": 1e-3, "periodic": (6, 6)}
        motion = tying(points, sizes) @ mobility(points, sizes, False, (0, 1), **fluid) @ weights
        return motion.reshape(-1, 6)[: len(start), :3].ravel()

    expected = solve_ivp(velocities, (0, 0.3), start.ravel(), rtol=1e-7, atol=1e-7).y[:, -1]
    with Simulation(load_setup(file("in.dat", text), device="cpu")) as simulation:
        simulation.step(30)
        assert np.abs(expected - start.ravel()).max() > 0.1
        np.testing.assert_allclose(simulation.positions.ravel(), expected, rtol=0, atol=2e-5)


def test_a_structure_keeps_its_origins_and_quaternions_also_when_uploaded(load, notes, tmp_path):
    files = FILES | {"in.dat": INPUT + "structure blob.vertex blob.clones\nomega_one_roller 0 9 0"}
    setup, said = load(files), notes()
    assert (setup.particles, setup.noise, setup.omega) == (2, True, (0, 0, 0))
    assert setup.bodies[0].blobs
    assert all(text in said for text in ("trapezoidal", "is ignored", "come before bodies"))
    upload = read_upload({name: text.encode() for name, text in files.items()}, Setup(), tmp_path)
    start, uploaded = map(read_start_state, (setup, upload.setup))
    np.testing.assert_allclose(start.positions, [[9, 9, 1], [9, 7, 1], *BARS], atol=1e-14)
    assert np.array_equal(start.positions, uploaded.positions)
    for each in start, uploaded:
        assert each.quaternions.tolist() == [[1, 0, 0, 0], [-0.8, -0.6, 0, 0]]


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("in.dat", "Slip_Trapz", "first_order_rolers", "in.dat, line 1: .*not supported"),
        ("in.dat", "Slip_Trapz", "first_order_rollers", "in.dat, line 4: .*for rigid bodies"),
        ("in.dat", "dt", "periodic_length 1.5 0 0\ndt", "in.dat, line 5: .*too large for the box"),
        ("bar.vertex", "1 0 2 0.5", "1 0 2 0.4", "bar.vertex, line 4: .*radius of its own"),
        ("bar.vertex", "1 0 2", "0 0.001 2", "bar.vertex, line 4: .*line 3 are at one point"),
        ("bar.clones", "-0.6", "0.7", "bar.clones, line 3: the quaternion has length 1.063"),
        ("bar.clones", "0 0 0 1 0", "0 0 0 0 1", "bar.clones, line 2: .*z = -2, at or below"),
        ("bar.clones", "5 0 1 -0.8 -0.6", "1 0 0 1 0", "bar.clones, line 3: .*same point.*line 2"),
    ],
)
def test_a_structure_that_cannot_be_run_is_refused_by_line(load, name, old, new, message):
    with pytest.raises(InputError, match=message):
        load({name: FILES[name].replace(old, new)})


def test_that_codes_trajectory_opens_as_the_structure_that_it_is_named_after(load, file):
    setup = load({"in.dat": INPUT + "structure blob.vertex blob.clones\n"})
    path = file("run.bar.config", FILES["bar.clones"] * 2)
    with open_recording(path) as recording:
        assert (recording.setup.particles, recording.times.tolist()) == (0, [0, 0.1])
        np.testing.assert_allclose(recording[1].positions, BARS, atol=1e-14)
    with pytest.raises(InputError, match="fit 2 of the setup's kinds"):
        open_recording(path, setup)
    load({"in.dat": INPUT + "obstacle blob.vertex blob.clones\n"})
    with pytest.raises(InputError, match=r"line 5: .*holds this obstacle"):
        open_recording(file("run.blob.config", FILES["blob.clones"]))


def test_a_stored_sweep_has_changed_only_if_its_bodies_start_otherwise(load, file, tmp_path):
    [run] = runs_of(make_sweep(load({}).replace(steps=0, device="cpu")))
    start_run(run.setup, tmp_path / run.place)
    check_matches(run, tmp_path)
    file("bar.clones", FILES["bar.clones"].replace("0 0 0 1 0", "0 0 4 0 1"))  # the same spheres
    with pytest.raises(InputError, match="began from other positions"):
        check_matches(run, tmp_path)


@pytest.mark.parametrize("kind", POSITION_FORMATS)
def test_exported_bodies_read_back_exactly_and_set_the_loose_count(file, notes, state, kind):
    path = file(f"a.{kind}", positions_to_bytes(kind, state, MIXED))
    setup = load_setup(
        file("a.toml", setup_to_toml(MIXED.replace(particles=9))), positions_file=path
    )
    back = read_start_state(setup)
    assert setup.particles == 2 and not notes()
    assert np.array_equal(back.positions, state.positions)
    assert np.array_equal(back.quaternions, state.quaternions)
    read_start_state(load_setup(path))
    assert "are of rigid bodies, but the setup has none" in notes()


def test_plain_rows_must_be_every_sphere(file, state):
    rows = [" ".join(map(str, row)) + " 1 0 0 0\n" for row in state.positions]
    path = file("a.clones", "15\n" + "".join(rows))
    back = read_start_state(MIXED.replace(positions_file=str(path)))
    np.testing.assert_allclose(back.positions, state.positions, atol=1e-12)
    file("a.clones", "14\n" + "".join(rows[1:]))
    with pytest.raises(InputError, match=r"14 positions.*15 in all.*8 in all"):
        load_setup(file("a.toml", setup_to_toml(MIXED)), positions_file=path)
