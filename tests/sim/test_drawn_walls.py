"""Walls from polygons and pictures, and obstacles under a ceiling."""

import math

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial import KDTree

from microrollers.kernels import InputError, SimulationError
from microrollers.sim import Setup, State
from microrollers.sim.dynamics.barriers import deflect, evicted, inside
from microrollers.sim.dynamics.sampling import sample_start
from microrollers.sim.pictures import packed

PIXEL = 0.25
CHANNEL = np.ones((80, 120), bool)  # 30 × 20, and open from y = 4 to 12
CHANNEL[32:64] = False
SQUARE = [(0, 0), (12, 0), (12, 12), (0, 12)]


def mask(black, **keys):
    return {"shape": "mask", "picture": packed(black), "pixel": PIXEL} | keys


def polygon(points, **keys):
    return {"shape": "polygon", "points": points} | keys


def chamber(*obstacles, **settings):
    return Setup(**{"radius": 1, "ceiling": 4, "particles": 8} | settings, obstacles=obstacles)


def fixed(*obstacles, **settings):
    return chamber(*obstacles, **settings).physics.solids.centres


def is_black(black, points):
    columns, rows = (points[:, :2] // PIXEL).astype(int).T
    return black[::-1][rows % len(black), columns % black.shape[1]]


def scribble(seed):
    """Blobs, necks, hairlines and pixels that touch only by their corners, in a periodic box."""
    noise = np.random.default_rng(seed).normal(size=(120, 160))
    field = ndimage.gaussian_filter(noise, 7, mode="wrap")
    black = field > 0.3 * field.std()
    black[np.arange(120), np.arange(120)] = black[0] = black[:, 0] = True
    return black


def test_spheres_touch_the_outline_from_within():
    angles = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    disc = polygon((8 * np.column_stack([np.cos(angles), np.sin(angles)])).tolist())
    picture = np.hypot(*(np.indices((80, 80)) - 39.5)) * PIXEL < 8
    for shape, error in (disc, 0.03), (mask(picture, corner=(-10, -10)), 0.75 * PIXEL):
        x, y, z = fixed(shape).T
        assert np.hypot(x, y) == pytest.approx(7, abs=error) and set(z) == {1, 3}
        assert len(z) / 2 < 1.15 * math.pi * 7
    corners = KDTree(fixed(polygon(SQUARE))).query([(1, 1, 1), (11, 1, 1), (11, 11, 3), (1, 11, 3)])
    assert corners[0].max() < 0.15


def test_a_channel_runs_on_through_a_periodic_edge_and_has_no_walls_behind_its_own():
    ring = polygon([(0, 4), (30, 4), (30, 12), (0, 12)], invert=True)
    for shape in mask(CHANNEL), mask(~CHANNEL, invert=True), ring:
        setup = chamber(shape, periodic=(30, 0))
        assert set(setup.physics.solids.centres[:, 1].round(1)) == {3, 13}
        assert setup.physics.covered == pytest.approx(8 * math.pi / 240, rel=2e-3)
        assert setup.replace(particles=16).periodic == (30, 0) and not setup.notes
    # In an open box beads can leave by the channel's ends, and so get behind the picture.
    x, y, _ = fixed(mask(CHANNEL, corner=(100, 50))).T
    assert (x.min(), x.max(), y.min(), y.max()) == pytest.approx((101, 129, 51, 69), abs=0.1)


@pytest.mark.parametrize("seed", range(4))
def test_no_hole_in_a_wall_passes_the_smallest_tracer(seed):
    """A flood, midway between two layers and kept 1.45 radii from each centre, crosses no black."""
    black, box = scribble(seed), (40, 30)
    centres = fixed(mask(black), periodic=box)
    nodes = (np.indices((640, 480)).reshape(2, -1).T + 0.5) / 16
    gaps = KDTree(centres[:, :2] % box % box, boxsize=box).query(nodes)[0].reshape(640, 480)
    floods = ndimage.label(np.hypot(gaps, 1) > 1.45)[0].ravel()
    # What is a sphere's breadth from the other colour is beyond doubt.
    cores = [ndimage.binary_erosion(part, np.ones((3, 3)), 5) for part in (black, ~black)]
    solid, free = (is_black(core, nodes) & (floods > 0) for core in cores)
    assert solid.any() and not set(floods[solid]) & set(floods[free])
    rooms = np.repeat(np.repeat(ndimage.label(~black)[0][::-1].T, 4, 0), 4, 1).ravel()
    pairs = np.unique(np.column_stack([floods, rooms])[free], axis=0)
    assert len(set(pairs[:, 1])) > 2 and len(pairs) == len(set(pairs[:, 0]))


@pytest.mark.parametrize("walls", [{"ceiling": 4}, {"ceiling": None}])
def test_no_move_takes_a_roller_or_a_tracer_into_the_solid(walls):
    tracers = {"diameter": 0.1, "count": 300, "passive": True, "weight": 0.002}
    shape = mask(black := scribble(1), height=4)
    physics = chamber(shape, periodic=(40, 30), particles=20, species=[tracers], **walls).physics
    positions, random, stopped = sample_start(physics), np.random.default_rng(0), 0
    assert not is_black(black, positions).any()
    positions[:, 2] = np.minimum(positions[:, 2], 3.9)
    positions = evicted(physics, State(positions)).positions
    for _ in range(150):
        moved = positions + random.normal(0, 0.4, positions.shape)
        moved[:, 2] = moved[:, 2].clip(0.05, (physics.ceiling and 3.95) or 5.5)
        stopped += deflect(physics, State(positions), moved, None)
        positions = moved
        assert not (is_black(black, positions) & (positions[:, 2] < 3)).any()
    assert stopped > 1000


def test_a_start_fills_the_open_part_evenly_or_the_rectangle_that_is_asked_for():
    rods = {"shape": "rod", "spheres": 3, "count": 4}
    place = {"corner": (-60, 20), "pixel": 1}
    setup = chamber(mask(CHANNEL, **place), particles=400, bodies=[rods])
    x, y, _ = sample_start(setup.physics).T
    assert y.min() > 36.5 and y.max() < 67.5 and -64 < x.min() < x.max() < 64
    assert np.histogram(x, 4, (-60, 60))[0] == pytest.approx([103] * 4, abs=25)
    part = chamber(mask(CHANNEL, start=[(0, 0), (-30, 90)], **place), particles=50).physics
    assert (x := sample_start(part)[:, 0]).min() >= -30 and x.max() <= 0


def test_beads_under_a_new_chamber_go_to_its_open_part():
    physics = chamber(mask(CHANNEL), periodic=(30, 0)).physics
    buried = np.column_stack([np.arange(8) * 3.0, np.full(8, 900.0), np.full(8, 1.5)])
    positions = evicted(physics, State(buried)).positions
    assert not inside(physics, positions).any() and positions[:, 2].max() <= 3
    assert KDTree(positions).query(positions, 2)[0][:, 1].min() >= 2
    cell = chamber(polygon([(0, 0), (5, 0), (5, 5), (0, 5)], invert=True)).physics
    with pytest.raises(SimulationError, match="leave no room"):
        evicted(cell, State(buried))


def test_a_protocol_may_bring_in_a_picture():
    [event] = chamber(protocol=[{"time": 1, "obstacles": [mask(CHANNEL)]}]).protocol
    assert event.values["obstacles"] == chamber(mask(CHANNEL)).obstacles


def test_obstacles_reach_a_ceiling_and_then_have_no_lid():
    pillar = {"shape": "pillar", "center": (0, 0), "radius": 6}
    lattice = pillar | {"shape": "lattice", "spacing": 20, "counts": (1, 1)}
    for shape in pillar, lattice, pillar | {"height": 50}:
        x, y, z = fixed(shape, ceiling=8).T
        assert np.hypot(x, y) == pytest.approx(5) and (z.min(), z.max()) == (1, 7)
        assert inside(chamber(shape, ceiling=8).physics, np.array([[0, 0, 7.5]])).all()
    assert "up to 50 µm high, and end at the ceiling" in chamber(shape).notes[0]
    assert fixed({"shape": "wall", "start": (0, 0), "end": (9, 0)}, ceiling=8)[:, 2].max() == 7
    for low in pillar, polygon(np.subtract(SQUARE, 6).tolist()):
        assert KDTree(fixed(low | {"height": 4}, ceiling=8)).query((0, 0, 3))[0] < 1.45


def test_what_is_changed_or_assumed_is_said():
    black = CHANNEL.copy()
    black[40, 20] = black[36:56, 60] = True
    black[10:12, 10:12] = black[4:32, 90:94] = False
    notes = " ".join(chamber(mask(black, name="a.png"), periodic=(40, 0)).notes)
    for words in "1 solid speck", "1 hole", "thinner than", "gap narrower", "ends do not join":
        assert words in notes
    assert "entry 1 (a.png)" in notes
    assert "not fully sealed" in chamber(mask(CHANNEL), periodic=(30, 20), sealed=True).notes[0]
    assert "no effect" in chamber(mask(CHANNEL), area_fraction=0.3).notes[0]


@pytest.mark.parametrize(
    ("shape", "settings", "message"),
    [
        (polygon(SQUARE), {"ceiling": None}, "entry 1: height is missing"),
        (polygon(SQUARE, invert=True, height=3), {}, "must reach a ceiling"),
        (polygon([(0, 0), (5, 5), (9, 9)]), {}, "nothing solid"),
        (polygon(SQUARE[:2]), {}, "at least 3"),
        (polygon(np.multiply(SQUARE, 1e7).tolist()), {}, "over 10,000 fixed spheres"),
        (mask(CHANNEL, pixel=500), {}, "picture is too large at 60,000 × 40,000 µm"),
        (mask(CHANNEL, pixel=0.03), {"periodic": (3.6, 0)}, "no open part with room for a bead"),
        (mask(CHANNEL, start=[(5, 14), (9, 18)]), {}, "within its start"),
        (mask(CHANNEL), {"periodic": (20, 0)}, "30 µm along x, and the periodic box only 20"),
        (mask(CHANNEL), {"particles": 500}, "room for about 103 of the 500"),
        ({"shape": "mask", "pixel": 1}, {}, "name its picture"),
        ({"shape": "mask", "file": "none.png", "pixel": 1}, {}, "none.png: no such file"),
        ({"shape": "spheres", "positions": [(0, 0, 4)]}, {}, "not below the ceiling"),
    ],
)
def test_refusals(shape, settings, message):
    with pytest.raises(InputError, match=message):
        sample_start(chamber(shape, **settings).physics)
