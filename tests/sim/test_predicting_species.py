"""`predict` of unequal spheres."""

import numpy as np
import pytest

from microrollers.kernels import InputError
from microrollers.sim import Setup, predict
from microrollers.sim.prediction.case import case_of

KNOWN = {"repulsion": "4 kT", "wall_repulsion": "4 kT", "debye_length": 0.1, "roughness": 0}
BEADS = Setup(diameter=2.8, density=1.6, temperature="22 C", frequency=5, **KNOWN)


@pytest.mark.parametrize("limit", [None, 4.0])
def test_one_bead_with_a_spread_is_the_mean_over_drawn_sizes(limit):
    """The limit is near the step-out, and follows each sphere's volume."""
    bead = BEADS.replace(diameter_spread=0.2, max_torque=limit)
    many = bead.replace(particles=20_000, lubrication=False).physics.spheres.radii
    radii = [part.mean() for part in np.array_split(np.sort(many), 20)]
    each = [
        predict(BEADS.replace(radius=a, max_torque=limit and limit * (a / 1.4) ** 3)) for a in radii
    ]
    found, equal = predict(bead), predict(BEADS.replace(max_torque=limit))
    for name in "speed", "diffusion", "height":
        mean = np.mean([getattr(one, name).value for one in each])
        assert getattr(found, name).value == pytest.approx(mean, rel=6e-3)
    assert found.diffusion.value > 1.05 * equal.diffusion.value


def test_sparse_species_each_move_as_they_would_alone():
    large = {"name": "large ones", "diameter": 5.6, "count": 1}
    idle = {"name": "idle", "diameter": 2.0, "count": 1, "passive": True, "center": [9, 9]}
    mixture = BEADS.replace(particles=1, species=[large, idle], noise=False, model="paper")
    mixture = mixture.replace(wall_repulsion="30 kT")
    found = predict(
        mixture.replace(
            particles=300,
            species=[e | {"count": 300} for e in (large, idle)],
            shape="layer",
            area_fraction=1e-4,
        ),
        accuracy=0.2,
    )
    alone = {
        name: predict(mixture.replace(species=[], diameter=size))
        for name, size in {"rollers": 2.8, "large ones": 5.6, "idle": 2.0}.items()
    }
    assert list(found.species) == list(alone)
    for name, own in found.species.items():
        speed = 0 if name == "idle" else alone[name].speed.value
        assert own.speed.value == pytest.approx(speed, rel=0.02, abs=0.02)
        assert own.height.value == pytest.approx(alone[name].height.value, rel=0.01)
        assert own.speed.low <= own.speed.value <= own.speed.high
    driven = [found.species[name].speed.value for name in ("rollers", "large ones")]
    assert found.speed.value == pytest.approx(np.mean(driven), rel=1e-3)
    assert "large ones: speed" in found.table
    assert found.record["large_ones_speed_value"] == driven[1]


def test_the_box_has_room_for_a_rare_cargo_and_says_that_it_is_too_common():
    cargo = {"name": "cargo", "diameter": 14, "density": 1.05, "passive": True}
    case, said = case_of(BEADS.replace(area_fraction=0.2, species=[cargo]))
    assert (case.particles, case.species[0].count) == (511, 1)
    assert "The box has 1 of 'cargo' among 512, where the setup has 1 among 2,049." in " ".join(
        said
    )
    with pytest.raises(InputError, match="For one bead, leave species out"):
        predict(BEADS.replace(particles=0, species=[cargo]))
