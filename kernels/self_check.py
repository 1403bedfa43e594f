"""A short comparison of every GPU kernel with the CPU, before a card is trusted."""

import numpy as np

from .errors import DeviceError, SimulationError
from .farfield.base import FarField
from .farfield.cpu.mobility import CpuMobility
from .farfield.cuda.mobility import CudaMobility
from .farfield.lattice.mobility import LatticeMobility
from .hydro import Hydro, Loads
from .interface import Array, Mobility, Options, Precision, Workspace, sizes_of

_COUNT = 333
_ALLOWED = {"single": 1e-5, "double": 1e-12}


def self_check(precision: Precision, unequal: bool = False) -> tuple[str, float]:
    """The card's name and its largest relative difference from the CPU, or a `DeviceError`.

    Both devices use the same tree, so they should differ by rounding alone. A periodic tree has
    every kind of block that the direct sum has. `unequal` spheres have kernels of their own.
    """
    many = few = None
    if unequal:
        many = sizes_of(np.random.default_rng(1).uniform(0.5, 1.5, _COUNT), 1.0)
        few = sizes_of([*np.linspace(0.8, 1.0, 7), 0.9, 0.9], 1.0)
    options = Options(1.0, 1.0, (0.0, 150.0), "tree", precision, 1e-3, sizes=many)
    with CudaMobility(options) as gpu, CpuMobility(options) as cpu:
        found, expected = _results(gpu), _results(cpu)
        if unequal:  # The CPU's own has a conditioner, which a card's has not.
            found.append(_multiplied(gpu.noise_workspace(spins=True)))
            expected.append(_multiplied(Mobility.noise_workspace_for(cpu, cpu, spins=True)))
    options = Options(1.0, 1.0, (10.0, 10.0), "direct", precision, 1e-2, "all", few)
    with (
        LatticeMobility(CudaMobility(options)) as on_gpu,
        LatticeMobility(CpuMobility(options)) as on_cpu,
    ):
        found, expected = [*found, _solution(on_gpu)], [*expected, _solution(on_cpu)]
    with np.errstate(all="ignore"):
        pairs = zip(found, expected, strict=True)
        error = float(np.max([np.linalg.norm(a - b) / np.linalg.norm(b) for a, b in pairs]))
    if not error <= _ALLOWED[precision]:
        raise DeviceError(
            f"{gpu.card.name} failed the self-check: in {precision} precision it differs from the "
            f"CPU by {error:.1e}, and {_ALLOWED[precision]:g} is allowed. Update the driver and "
            "the CUDA toolkit, or else report the output of `microrollers doctor`."
        )
    return gpu.card.name, error


def _results(mobility: Mobility) -> list[Array]:
    random = np.random.default_rng(0)
    mobility.set_positions(random.random((_COUNT, 3)) * (20, 150, 4))
    forces, torques = random.normal(size=(2, _COUNT, 3))
    space = mobility.workspace()
    space.put(0, forces)
    space.multiply(1, 0)
    space.combine(1, [0, 1], [space.dot(0, 1) / space.dot(0, 0), 2.0])
    space.combine(0, [0], [space.squares([0, 1])[0] ** -0.5])
    sizes = np.array(space.project_out(1, [0]))
    space.multiply(2, 1)
    along, square, is_scaled = space.orthogonalise(1, 0.5)
    space.combine(2, [2], [1.0 if is_scaled else square**-0.5])
    results = [sizes, np.array([along]), space.get(1), space.get(2)]
    results += [mobility.velocity(forces, torques), *mobility.motion(forces, torques)]
    return [*results, mobility.angular_velocity(forces, torques)]


def _multiplied(space: Workspace) -> Array:
    space.put(0, np.random.default_rng(0).normal(size=(_COUNT, 6)))
    space.multiply(1, 0)
    return space.get(1)


def _solution(mobility: FarField) -> Array:
    """The motion of a few spheres with lubrication, a held spin and an obstacle, to rounding."""
    random = np.random.default_rng(0)
    centres = 2.2 * np.mgrid[:3, :3, :1].reshape(3, -1).T + random.uniform(1.1, 1.3, (9, 3))
    forces, spins = random.normal(size=(2, 7, 3))
    spins[::2] = np.nan
    hydro = Hydro(mobility, lubrication=True, obstacles=[centres[7:]], tolerance=0.0)
    hydro.place(centres[:7])
    try:
        motion = hydro.solve(Loads(forces, forces), held_spins=spins)
    except SimulationError:
        return np.full((7, 6), np.nan)
    return np.hstack([motion.velocities, motion.spins])
