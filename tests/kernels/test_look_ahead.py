"""GMRES saves the product of its last iteration, at no loss of accuracy."""

import numpy as np

from microrollers.kernels import create_mobility
from microrollers.kernels.hydro import Hydro, Loads, balance
from support.plain_lubrication import crowd
from support.plain_mobility import relative_error


def test_a_guessed_last_iteration_saves_a_product_and_keeps_the_tolerance(device, monkeypatch):
    positions = crowd(150, 34.0, 1.0)
    loads = Loads(*np.random.default_rng(0).normal(size=(2, 150, 3)))
    products, gmres = [], balance.gmres

    def counting(space, correct, multiply, *limits):
        return gmres(space, correct, lambda *a: (products.append(a), multiply(*a)), *limits)

    def solved(device, tolerance, self_averaging):
        products.clear()
        monkeypatch.setattr(balance, "SELF_AVERAGING", self_averaging)
        with create_mobility(radius=1.0, device=device, precision="double") as far:
            hydro = Hydro(far, lubrication=True, tolerance=tolerance)
            hydro.place(positions)
            motion = hydro.solve(loads)
        return np.hstack(motion[:2]), motion.iterations - len(products)

    monkeypatch.setattr(balance, "gmres", counting)
    truth, _ = solved("cpu", 1e-8, 512)
    (plain, none), (guessed, saved) = solved(device, 2e-3, 512), solved(device, 2e-3, 150)
    assert (none, saved) == (0, 1)
    assert relative_error(guessed, truth) < min(2e-3, 1.25 * relative_error(plain, truth))
