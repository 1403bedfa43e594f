"""Sizes and species in start files, run folders, summaries and sweeps."""

import csv

import gsd.hoomd
import numpy as np
import pytest

from microrollers.kernels import InputError
from microrollers.sim import Setup, Simulation, State, load_setup
from microrollers.sim.files.positions.start import read_start_state
from microrollers.sim.files.positions.writers import write_positions
from microrollers.sim.files.setup_files import setup_to_toml
from microrollers.sim.runs import open_recording, resume_run, save_run, start_run, summarize
from microrollers.sim.sweep import load_sweep, run_sweep

pytestmark = pytest.mark.filterwarnings("ignore::microrollers.kernels.errors.InputWarning")

MIXED = Setup(
    particles=6,
    passive_fraction=1 / 3,
    diameter_spread="8%",
    species=[
        {"name": "0.5 µm dust", "diameter": "500 nm", "weight": 0.01, "count": 3, "passive": True},
        {"name": "cargo", "diameter": 3, "density": "1.02 g/cm3", "diameter_spread": 0},
    ],
    area_fraction=0.05,
    dt=0.002,
    steps=4,
    save_every=2,
    device="cpu",
)
WITH_BODY = MIXED.replace(bodies=[{"shape": "rod", "spheres": 2, "diameter": 2, "name": "bar"}])


def same_spheres(one, other):
    return all(
        np.array_equal(vars(one)[n], vars(other)[n]) for n in ("radii", "species", "passive")
    )


def test_a_setup_reads_back_in_its_own_words(file):
    text = setup_to_toml(WITH_BODY)
    assert load_setup(file("a.toml", text)) == WITH_BODY and 'diameter = "500 nm"' in text
    assert eval(repr(WITH_BODY)) == WITH_BODY


@pytest.mark.parametrize("setup", [MIXED, WITH_BODY])
@pytest.mark.parametrize("kind", ["csv", "npz", "xyz", "clones"])
def test_positions_files_keep_sizes_and_species_in_any_order(tmp_path, notes, kind, setup):
    with Simulation(setup) as run:
        first = run.state
    rows = np.append(np.roll(np.arange(10), 3), range(10, setup.sphere_count)).astype(int)
    own = {name: vars(first)[name][rows] for name in ("positions", "radii", "species", "passive")}
    write_positions(path := tmp_path / f"a.{kind}", state := State(**own), setup)
    notes()
    with Simulation(setup.replace(seed=9, positions_file=str(path))) as run:
        assert same_spheres(run.state, state) and "types of particle" not in notes()


def test_a_run_keeps_its_spheres_and_its_trajectory_names_them(tmp_path):
    start_run(WITH_BODY, tmp_path / "run")
    resume_run(tmp_path / "run", steps=8, changes={"weight": 0.02})
    with Simulation(WITH_BODY) as run:
        run.step(4)
        run.update(weight=0.02)
        run.step(4)
    with open_recording(tmp_path / "run") as recording:
        assert np.array_equal(recording.checkpoint().positions, run.positions)
        assert same_spheres(recording[-1], run.state)
        assert recording.to_dataframe().species[6] == "0.5 µm dust"
    bare = (tmp_path / "run" / "trajectory.gsd").rename(tmp_path / "bare.gsd")
    with gsd.hoomd.open(bare) as frames:
        stored = frames[-1].particles
    types = ["roller"] * 4 + ["passive"] * 2 + ["0.5 µm dust"] * 3 + ["cargo", "bar", "bar"]
    assert [stored.types[number] for number in stored.typeid] == types
    assert np.allclose(stored.diameter, 2 * run.state.radii)
    with open_recording(bare) as recording:
        assert np.array_equal(recording[0].species, run.state.species)
        assert np.array_equal(recording[0].passive, run.state.passive)
        assert np.allclose(recording[0].radii, run.state.radii)


ROWS = [("B", 0, 1.0), ("A", 9, 2.0), ("tracer", 18, 0.5), ("A", 27, 2.4)]
TEXTS = {
    "a.csv": "x,y,z,Diameter (nm),type\n" + "".join(f"{x},0,3,{d}e3,{t}\n" for t, x, d in ROWS),
    "a.xyz": "4\nProperties=species:S:1:pos:R:3:radius:R:1\n"
    + "".join(f"{t} {x} 0 3 {d / 2}\n" for t, x, d in ROWS),
    "a.dump": "ITEM: TIMESTEP\n0\nITEM: NUMBER OF ATOMS\n4\nITEM: BOX BOUNDS ff ff ff\n"
    + "0 40\n" * 3
    + "ITEM: ATOMS id element x y z diameter\n"
    + "".join(f"{x + 1} {t} {x} 0 3 {d}\n" for t, x, d in reversed(ROWS)),
}


def foreign(name, file):
    if name != "a.gsd":
        return file(name, TEXTS[name])
    frame = gsd.hoomd.Frame()
    frame.particles.N, frame.particles.position = 4, [(x, 0, 3) for _, x, _ in ROWS]
    frame.particles.types, frame.particles.typeid = ["A", "B", "tracer"], [1, 0, 2, 0]
    frame.particles.diameter, frame.configuration.box = [d for *_, d in ROWS], [80, 80, 80, 0, 0, 0]
    with gsd.hoomd.open(path := file(name, b""), "w") as frames:
        frames.append(frame)
    return path


@pytest.mark.parametrize("name", [*TEXTS, "a.gsd"])
def test_a_start_files_diameters_and_types_are_read(file, name):
    setup = load_setup(path := foreign(name, file))
    found = [(s.name, s.count, s.radius, s.driven) for s in setup.physics.present]
    assert found == [("rollers", 2, 1.1, True), ("B", 1, 0.5, True), ("tracer", 1, 0.25, False)]
    with Simulation(setup.replace(device="cpu")) as run:
        assert np.allclose(run.state.radii, [0.5, 1, 0.25, 1.2])
        assert run.state.species.tolist() == [2, 0, 3, 0]
    # A setup's own species are found by name, and the file says how many there are.
    entries = [{"name": "Tracers", "count": 50}, {"name": "absent"}]
    setup = load_setup("fingering", species=entries, positions_file=path)
    assert (setup.particles, [entry.count for entry in setup.species]) == (3, [1])
    assert read_start_state(setup).passive is None


def test_a_hoomd_body_keeps_the_size_of_its_spheres(tmp_path):
    frame = gsd.hoomd.Frame()
    frame.particles.N, frame.particles.position = 3, [(0, 0, 3), (2, 0, 3), (9, 0, 3)]
    frame.particles.diameter, frame.particles.body = [2, 2, 1], [0, 0, -1]
    frame.configuration.box = [80, 80, 80, 0, 0, 0]
    with gsd.hoomd.open(path := tmp_path / "a.gsd", "w") as frames:
        frames.append(frame)
    with Simulation(load_setup(path, device="cpu")) as run:
        assert run.state.radii.tolist() == [0.5, 1, 1] and run.setup.body_count == 1


def test_sizes_that_cannot_be_run_are_told(file, notes):
    with pytest.raises(InputError, match=r"line 3.*particle 2 has no size"):
        text = "x,y,z,radius\n0,0,2,1\n5,0,2,\n9,0,2,0.9\n"
        read_start_state(load_setup(file("a.csv", text), diameter_spread=0.1))
    path = file("a.csv", "x,y,z,radius\n0,0,2,0.6\n5,0,2,0.1\n")
    Simulation(load_setup("fingering", positions_file=path, diameter_spread=0.01, device="cpu"))
    assert "With the sizes that the start gives, dt = 0.016 s is too large" in notes()


def test_a_summary_gives_each_species_its_own_figures(tmp_path):
    speeds, heights = np.array([5.0, 1, 0.5, 3]), np.array([1.0, 2, 3, 4])
    setup = MIXED.replace(dt=0.125)
    own = setup.physics.spheres
    start = np.column_stack([np.zeros(10), 9 * np.arange(10), heights[own.species]])
    moves = np.outer(speeds[own.species], (1, 0, 0))
    states = [State(start + k / 4 * moves, k / 4, 2 * k, passive=own.passive) for k in range(17)]
    save_run(tmp_path, setup, states)
    with open_recording(tmp_path) as recording:
        found = summarize(recording).species
    assert list(found) == ["rollers", "passive spheres", "0.5 µm dust", "cargo"]
    assert [each.speed.value for each in found.values()] == pytest.approx(speeds)
    assert [each.height for each in found.values()] == pytest.approx(heights)
    assert [each.count for each in found.values()] == [4, 2, 3, 1]
    assert found["cargo"].curves["msd"].y[-1] == pytest.approx(9)


def test_plain_passive_spheres_are_a_species_too(tmp_path):
    start_run(MIXED.replace(species=[], diameter_spread=0), tmp_path)
    with open_recording(tmp_path) as recording:
        assert [each.driven for each in summarize(recording).species.values()] == [True, False]


def test_a_sweep_has_a_row_for_each_species(file, tmp_path):
    file("mixed.toml", setup_to_toml(MIXED))
    plan = 'setup = "mixed.toml"\nrealisations = 2\n[grid]\ndiameter_spread = [0, 0.1]\n'
    outcomes = run_sweep(
        load_sweep(file("sweep.toml", plan)), tmp_path / "out", lag=0.004, workers=1
    )
    with (tmp_path / "out" / "species.csv").open(encoding="utf-8-sig") as table:
        rows = list(csv.DictReader(table))
    assert [row["species_name"] for row in rows[4:]] == list(outcomes[0].summary.species)
    speeds = [outcome.summary.species["cargo"].speed.value for outcome in outcomes[2:]]
    assert float(rows[-1]["speed"]) == pytest.approx(np.mean(speeds))
