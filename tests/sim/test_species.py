"""Species and a spread of sizes: their settings, and their motion against closed forms."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from microrollers.kernels import InputError
from microrollers.sim import Setup, Simulation, State
from microrollers.sim.dynamics.sampling import sample_heights, sample_start
from tests.support.loads import loads_of

pytestmark = pytest.mark.filterwarnings("ignore::microrollers.kernels.errors.InputWarning")

KT = Setup().kT
TRACER = {"name": "tracer", "diameter": 0.6, "weight": 0.02, "count": 3, "passive": True}
CARGO = {"name": "big cargo", "diameter": 6, "weight": 0.05, "passive": True}
STILL = Setup(radius=1, noise=False, repulsion=0, wall_repulsion=0, dt=1e-3, device="cpu")


def velocities(setup, positions, steps=1):
    with Simulation(setup, positions) as simulation:
        simulation.step(steps)
        return (simulation.positions - positions) / simulation.time


def codes(setup):
    return [note.code for note in setup.notes]


def test_a_species_takes_what_it_does_not_set_from_the_beads():
    entries = [
        {"name": "same", "count": 2},
        {"name": "large", "diameter": "4 um", "moment": 3e-15, "diameter_spread": 0},
        {"diameter": "500 nm", "density": "1100 kg/m3", "passive": True},
    ]
    body = {"shape": "rod", "spheres": 2, "diameter": 1, "weight": 0.5}
    lab = {"diameter": 2, "density": 2, "fluid_density": 1, "diameter_spread": 0.1}
    setup = Setup(particles=5, species=entries, bodies=[body], drive="field", moment=1e-15, **lab)
    weight = 4 / 3 * math.pi * 9.81e-3  # of a µm of radius and 1 g/cm³
    found = [(s.name, s.count, s.radius, s.spread, s.moment) for s in setup.physics.species]
    assert found == [
        ("rollers", 5, 1, 0.1, 1e-15),
        ("passive spheres", 0, 1, 0.1, 0),
        ("same", 2, 1, 0.1, 1e-15),
        ("large", 1, 2, 0, 3e-15),
        ("species 3", 1, 0.25, 0.1, 0),
        ("dimers", 1, 0.5, 0, 1e-15),
    ]
    expected = [weight, weight, weight, 8 * weight, 0.1 * weight / 64, 0.5]
    assert [s.weight for s in setup.physics.species] == pytest.approx(expected, rel=1e-3)
    assert setup.physics.spheres.species.tolist() == [0] * 5 + [2, 2, 3, 4, 5, 5]
    assert setup.physics.bodies[0].body.span == 1


@pytest.mark.parametrize("spread", [0.02, 0.3])
def test_a_spread_has_its_mean_and_width_and_follows_the_volume(spread):
    setup = Setup(particles=200_000, diameter_spread=spread, weight=0.02, drive="field")
    own = setup.physics.spheres
    scales = own.radii / setup.radius
    assert (scales.mean(), scales.std()) == pytest.approx((1, spread), rel=3e-3)
    assert np.allclose(own.weights / scales**3, 0.02, atol=0)
    assert np.allclose(own.moments / scales**3, setup.moment, atol=0)
    assert np.array_equal(own.radii, setup.replace(noise=False).physics.spheres.radii)
    assert not np.array_equal(own.radii, setup.replace(seed=2).physics.spheres.radii)


def test_a_layer_covers_its_area_fraction():
    many = [TRACER | {"count": 4000}, CARGO | {"count": 2000}]
    setup = Setup(shape="layer", area_fraction=0.3, diameter_spread=0.25, species=many)
    covered = math.pi * np.sum(setup.physics.spheres.radii**2) / math.prod(setup.periodic)
    assert covered == pytest.approx(0.3, rel=0.02)


@pytest.mark.parametrize(
    ("entries", "said"),
    [
        ([{"name": "=1+1"}], "begins with a letter"),
        ([{"name": "../up"}], "begins with a letter"),
        ([{"name": "a,b"}], "begins with a letter"),
        ([{"name": "1e3"}], "would not read that as text"),
        ([{"name": "NaN"}], "would not read that as text"),
        ([{"name": "Big one"}, {"name": "big-one"}], "too like 'Big one'"),
        ([{"name": "obstacle"}], "is taken"),
        ([{"diametre": 1}], "Did you mean 'diameter'"),
        ([{"density": 2, "weight": 1}], "not both"),
        ([{"density": 0.9}], "would float"),
        ([{"passive": True, "moment": 1e-15}], "has no moment"),
        ([{"diameter_spread": 5}], "percentage"),
        ([{"diameter": "1 nm"}], "ratio may be at most 100"),
        ([{"diameter": 50}], "at least one diameter, 50"),
    ],
)
def test_a_bad_species_is_refused_by_name(entries, said):
    with pytest.raises(InputError, match=said):
        Setup(species=entries, periodic=(40, 40))


def test_lubrication_refuses_sizes_that_are_too_unequal():
    Setup(species=[CARGO, TRACER], lubrication=True)
    with pytest.raises(InputError, match=r"species: the radii run from 0\.2"):
        Setup(species=[CARGO, TRACER], lubrication=True, diameter_spread=0.05)


def test_what_a_species_leaves_open_gets_a_note():
    assert codes(Setup(species=[CARGO], dt="auto")) == []
    assert codes(Setup(species=[{"diameter": 4}], drive="field")) == ["not-scaled"] * 2
    assert codes(Setup(species=[{"moment": 1e-15}])) == ["no-effect"]
    assert codes(Setup(species=[CARGO], particles=0)) == ["no-such-beads"]
    assert codes(Setup(species=[CARGO | {"weight": 1}])) == ["sinking"]


def test_the_most_demanding_species_sets_the_step():
    setup = Setup(radius=1, dt="auto", repulsion_range=0.1, wall_repulsion_range=0.1)
    alone = setup.replace(radius=0.3, weight=0.02)
    assert setup.replace(species=[TRACER, CARGO]).dt == alone.dt < setup.dt / 4
    assert "'tracer' of 0.6 µm" in setup.replace(species=[TRACER], dt=setup.dt).step_warning
    assert setup.replace(diameter_spread=0.2, omega=0).dt <= setup.replace(omega=0).dt / 2


@pytest.mark.parametrize("is_charged", [False, True])
def test_repulsions_depend_on_the_gap_and_grow_with_size_if_charged(is_charged):
    surfaces = {"zeta": -30} if is_charged else {"repulsion": 0.03, "wall_repulsion": 0.02}
    setup = Setup(radius=1, particles=0, species=[TRACER | {"count": 1}, CARGO], debye_length=0.1)
    setup = setup.replace(**surfaces)
    pair, wall = setup.repulsion / 0.1, setup.wall_repulsion / 0.1
    pair, wall = (pair * 2 * 0.3 * 3 / 3.3, wall * 3) if is_charged else (pair, wall)
    forces = loads_of(setup, State(np.array([[3.5, 0, 3.1], [0, 0, 3.1]]))).forces
    push = pair * math.exp(-2)
    assert np.allclose(forces, [[push, 0, -0.02], [-push, 0, wall / math.e - 0.05]], atol=1e-9)


FIELD = {"drive": "field", "field": 2, "dt": 2e-4}
HEAVY = {"lubrication": True, "roughness": 0.02, "drive": "angular_velocity"}


@pytest.mark.parametrize(
    ("shared", "own", "gap"),
    [
        ({"shear_rate": 30}, {}, 0.4),
        ({"drive": "angular_velocity", "max_torque": 0.02}, {}, 0.4),
        (FIELD | {"field_gradient": (40, 0, 0)}, {"moment": 4e-17}, 0.4),
        (FIELD | {"moment": 0}, {"susceptibility": 1, "relaxation_time": 0.01, "saturation": 2}, 1),
        ({"lubrication": True, "shear_rate": 30}, {}, 0.005),
        (HEAVY | {"friction": 0.3, "zeta": -1, "debye_length": 0.01}, {"weight": 1.0}, 0.02),
    ],
)
@pytest.mark.parametrize("radius", [0.4, 2.5])
def test_a_lone_sphere_of_a_species_moves_as_beads_of_its_size(shared, own, gap, radius):
    own, start = {"weight": 0.1} | own, np.array([[0, 1e4, 4], [0, 0, radius + gap]])
    base = STILL.replace(particles=1, solver_tolerance=1e-6, precision="double", **shared)
    expected = velocities(base.replace(radius=radius, **own), start, 5)[1:]
    mixture = base.replace(species=[{"diameter": 2 * radius} | own])
    found = velocities(mixture, start, 5)[1:]
    assert np.abs(found - expected).max() < 1e-3 * np.abs(expected[0, :2]).max()


@pytest.mark.parametrize("shared", [{}, HEAVY | {"friction": 0.3, "roughness": 0.01}])
def test_a_body_of_its_own_spheres_moves_as_one_of_beads_of_that_size(shared):
    dimer, start = {"shape": "rod", "spheres": 2}, np.array([[0, 0, 0.61], [0.96, 0, 1.33]])
    base = STILL.replace(weight=0.5, solver_tolerance=1e-6, dt=1e-4, **shared)
    expected = velocities(base.replace(particles=0, radius=0.6, bodies=[dimer]), start, 5)
    found = velocities(base.replace(particles=0, bodies=[dimer | {"diameter": 1.2}]), start, 5)
    assert np.abs(found - expected).max() < 1e-3 * np.abs(expected).max()


def test_a_torque_limit_follows_the_volume():
    setup = STILL.replace(particles=5, diameter_spread=0.2, drive="angular_velocity")
    with Simulation(setup.replace(max_torque=0.01), np.outer(range(1, 6), (9, 0, 2))) as run:
        run.step()
        assert np.allclose(np.linalg.norm(run.state.torques, axis=1), 0.01 * run.state.radii**3)


@pytest.mark.parametrize("saturation", [None, 3.0])
def test_unequal_beads_magnetise_and_pull_each_other(saturation):
    radii, chi = np.array([1, 0.5, 2.0]), np.array([1.5, 0, 2.4])
    entries = [{"diameter": 1, "susceptibility": 0, "moment": 2e-15}]
    entries += [{"diameter": 4, "susceptibility": 2.4}]
    setup = STILL.replace(particles=1, species=entries, weight=0, drive="field", field=2, omega=0)
    setup = setup.replace(moment=0, susceptibility=1.5, saturation=saturation, dipoles=True)
    setup = setup.replace(solver_tolerance=1e-8, precision="double", dt=1e-9)
    q = np.array([[0, 0, 9], [1.5, 0.3, 10], [0.5, 0, 5.6]])

    def coupling(q):
        """The field in mT at each bead, of 1e-14 A·m² at each."""
        r = q[:, None] - q
        d = np.linalg.norm(r, axis=2)[..., None, None] + 1e9 * np.eye(3)[..., None, None]
        return (3 * r[..., None] * r[..., None, :] / d**2 - np.eye(3)) / d**3

    moments, permanent = np.zeros((3, 3)), np.outer([0, 0.2, 0], [0, 0, 1])
    for _ in range(200):
        field = np.einsum("ijab,jb->ia", coupling(q), moments + permanent) + np.array([0, 0, 2])
        moments = (chi * radii**3 / 3)[:, None] * field
        if saturation:
            x = np.maximum(
                3 * chi * np.linalg.norm(field, axis=1) / (0.4 * math.pi * saturation), 1e-3
            )
            moments *= (3 * (1 / np.tanh(x) - 1 / x) / x)[:, None]
    with Simulation(setup, q) as run:
        run.step()
        assert np.allclose(run.state.induced_moments / 1e-14, moments, atol=1e-5)
        forces = loads_of(setup, run.state).forces
    total, nudges = moments + permanent, 1e-5 * np.eye(9).reshape(9, 3, 3)
    pulls = [
        np.einsum("ia,ijab,jb", total, coupling(q + e) - coupling(q - e), total) for e in nudges
    ]
    assert np.allclose(forces.ravel(), 10 * np.array(pulls) / 4e-5, rtol=1e-3, atol=1e-5)


def height_chances(setup, heights):
    """Where each height lies in its own sphere's Boltzmann distribution, from 0 to 1."""
    own, (energy, decay) = setup.physics.spheres, setup.physics.wall_steric
    gaps, chances = np.linspace(-0.25, 6, 6_001), []
    for kind, radius, height in zip(own.species, own.radii, heights, strict=True):
        mean, weight = setup.physics.species[kind].radius, setup.physics.species[kind].weight
        terms = [(energy, gaps / decay)]
        if setup.lubrication:
            terms += [(4 * KT, (gaps / mean + 0.01) * math.log(10) / 0.02)]
        total = weight * (radius / mean) ** 3 * gaps
        total += sum(size * np.where(x < 0, 1 - x, np.exp(-np.abs(x))) for size, x in terms)
        cumulative = np.cumsum(density := np.exp(-(total - total.min()) / KT)) - density / 2
        chances.append(np.interp(height - radius, gaps, cumulative / cumulative[-1]))
    return np.array(chances)


def dilute(count, **changes):
    entries = [TRACER | {"count": count, "diameter": 1}, CARGO | {"count": count, "diameter": 3}]
    setup = Setup(radius=1, particles=count, weight=0.03, omega=0, diameter_spread=0.15, dt="auto")
    return setup.replace(
        species=entries, area_fraction=0.002, shape="disc", device="cpu", **changes
    )


def assert_boltzmann(setup, chances):
    own = setup.physics.spheres
    by_size = own.scales < 0.9, own.scales > 1.1, slice(None)
    for rows in *(rows for _, rows in own.groups), *by_size:
        assert stats.kstest(chances[..., rows].ravel(), "uniform").pvalue > 1e-3


@pytest.mark.parametrize("lubrication", [False, True])
def test_each_sphere_starts_at_its_own_boltzmann_height(lubrication):
    setup = dilute(700, lubrication=lubrication)
    for heights in sample_start(setup.physics)[:, 2], sample_heights(setup.physics, 2100):
        assert_boltzmann(setup, height_chances(setup, heights))


@pytest.mark.parametrize(("lubrication", "dt"), [(False, 0.008), (True, 0.016)])
def test_each_species_keeps_its_boltzmann_heights_in_brownian_motion(lubrication, dt):
    setup = dilute(40, lubrication=lubrication, dt=dt, solver_tolerance=0.01)
    with Simulation(setup) as run:
        states = run.step(1200, record=60)
    chances = np.array([height_chances(setup, state.positions[:, 2]) for state in states])
    assert np.corrcoef(chances[1:].ravel(), chances[:-1].ravel())[0, 1] < 0.3
    assert_boltzmann(setup, chances[1:])


def test_a_heavy_cargo_rests_on_the_wall_and_leaves_other_contacts_alone():
    setup = STILL.replace(particles=2, lubrication=True, omega=0, weight=0.01, dt=0.005)
    setup = setup.replace(solver_tolerance=1e-6)
    start = np.array([[0, 900, 0.99], [2.0, 900, 0.99], [0, 0, 3]])
    squeeze = [lambda state: np.outer([1, -1, 0], (4, 0, 0))[: len(state.positions)]]
    with (
        Simulation(
            setup.replace(species=[CARGO | {"weight": 90}]), start, extra_forces=squeeze
        ) as run,
        Simulation(setup, start[:2], extra_forces=squeeze) as without,
    ):
        run.step(30)
        without.step(30)
        assert 0.98 < run.positions[2, 2] / 3 < 1.01
        assert np.allclose(run.positions[:2], without.positions, atol=2e-3)
        assert np.ptp(without.positions[:, 0]) < 1.95


def test_patches_are_placed_and_nothing_starts_inside_a_cargo():
    entries = [TRACER | {"count": 60, "center": (-9, 0)}, CARGO | {"center": (20, 20)}]
    entries += [CARGO | {"name": "mixed in", "count": 3}]
    setup = Setup(radius=1, particles=150, species=entries, shape="layer", area_fraction=0.4)
    q, own = sample_start(setup.physics), setup.physics.spheres
    assert np.hypot(*(q[own.species == 2, :2] - (-9, 0)).T).max() < 0.3 * math.sqrt(120)
    assert np.allclose(q[own.species == 3, :2], 20)
    offsets = q[:, None] - q
    offsets[..., :2] -= setup.periodic * np.rint(offsets[..., :2] / setup.periodic)
    gaps = np.linalg.norm(offsets, axis=2) - own.radii - own.radii[:, None]
    assert gaps[np.triu_indices(len(q), 1)].min() > -0.2


def test_a_fence_that_is_put_up_during_a_run_stops_large_and_small():
    fence = {"shape": "wall", "start": (0, -9), "end": (0, 9), "height": 6}
    entries = [TRACER | {"diameter": 0.2, "weight": 0}, CARGO | {"weight": 0, "diameter": 4}]
    setup = STILL.replace(particles=0, species=entries, dt=0.01)
    start = np.array([[-3, 0, 0.15], [-3, 2, 1.5], [0, -3, 1.0], [-5, -4, 2.5]])
    push = [lambda state: np.outer(state.radii, (1.5, 0, 0))]
    with Simulation(setup, start, extra_forces=push) as run:
        run.update(obstacles=[fence])
        run.step(40)
        fixed = run.setup.physics.solids.centres
        nearest = np.linalg.norm(run.positions[:, None] - fixed, axis=2).min(axis=1)
        assert (run.positions[[0, 1, 3], 0] < 0).all() and nearest[2] > 1.449
        assert nearest[[0, 1, 3]] == pytest.approx([1.45, 1.45, 2.7], abs=0.05)


def test_the_flow_is_that_in_which_a_speck_drifts():
    pillar = {"shape": "spheres", "positions": [(4, 1, 1)]}
    setup = STILL.replace(particles=2, diameter_spread=0.2, shear_rate=3, obstacles=[pillar])
    setup = setup.replace(drive="angular_velocity", solver_tolerance=1e-6, dt=1e-6)
    rollers, points = np.array([[0, 0, 2.0], [0, 5, 2.5]]), np.array([[3, -2, 2.0], [1, 2, 5]])
    push = [lambda state: np.outer(state.driven, (0, 0.3, 0))]
    with Simulation(setup, rollers, extra_forces=push) as run:
        flow, on_the_wall = run.flow(points), run.flow([[1, 1, 0]])
    speck = {"diameter": 0.04, "weight": 0, "count": 2, "passive": True, "diameter_spread": 0}
    everything = np.vstack([rollers, points])
    with Simulation(setup.replace(species=[speck]), everything, extra_forces=push) as run:
        run.step()
        assert np.allclose((run.positions[2:] - points) / run.time, flow, atol=2e-3)
    assert not on_the_wall.any()


def test_a_state_keeps_its_sizes_unless_they_are_equal():
    setup = Setup(particles=6, diameter_spread=0.1, species=[TRACER], device="cpu", dt="auto")
    with Simulation(setup) as run, run.fork(noise=False, weight=0.03) as twin:
        twin.step()
        state = run.state
        assert np.array_equal(twin.state.radii, state.radii)
    with Simulation(setup.replace(seed=5), state=state) as other:
        assert np.array_equal(other.state.radii, state.radii)
    with Simulation(Setup(radius=2), state=State(state.positions, radii=np.ones(9))) as other:
        assert other.state.radii.tolist() == [2] * 9
    with pytest.raises(InputError, match="species are not those of this setup"):
        Simulation(setup, state=replace(state, species=np.full(9, 7)))
    with pytest.raises(InputError, match="of the driven species 'species 1'"):
        Simulation(setup.replace(species=[{}]), state.positions, passive=state.passive)
