"""The one list of solvers that every physical test of the mobility runs on."""

from dataclasses import dataclass, field

import pytest

from microrollers.kernels import create_mobility

TREE_TOLERANCE = 1e-4


@dataclass
class Solver:
    device: str
    method: str
    precision: str
    opened: list = field(default_factory=list)

    def __call__(self, positions, **options):
        options = {"radius": 1.0, "viscosity": 1.0, "tolerance": TREE_TOLERANCE} | options
        mobility = create_mobility(
            device=self.device, method=self.method, precision=self.precision, **options
        )
        self.opened.append(mobility)
        mobility.set_positions(positions)
        return mobility

    @property
    def rounding(self):
        """The relative error that arithmetic alone may cause."""
        return 1e-5 if self.precision == "single" else 1e-12

    @property
    def accuracy(self):
        return TREE_TOLERANCE if self.method == "tree" else self.rounding


@pytest.fixture(params=["cpu"])
def device(request):
    return request.param


@pytest.fixture(
    params=[(m, p) for m in ("direct", "tree") for p in ("single", "double")], ids="-".join
)
def solver(request, device):
    solver = Solver(device, *request.param)
    yield solver
    for mobility in solver.opened:
        mobility.close()
