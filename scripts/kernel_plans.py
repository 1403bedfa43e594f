"""Record which kernels each kind of run uses, so that they can be compiled side by side.

    .venv/bin/python scripts/kernel_plans.py

Run it when a kernel is added or its arguments change. A test tells when that is due.
"""

import itertools
import json
import multiprocessing
from pathlib import Path
from typing import Any

from microrollers.kernels.ahead.plans import plan_name, used_so_far
from microrollers.sim import Setup, Simulation, starts

PLANS = Path(__file__).resolve().parents[1] / "kernels/ahead/plans.json"
PILLAR = {"shape": "pillar", "center": (9, 9), "radius": 2, "height": 2}
# The order of need, by the module's folder or name.
ORDER = ("near.monte", "layout", "cpu.schedule", "formulas", "near", "balance", "cpu")


def record(tree: bool, noise: bool, model: str) -> list[list[Any]]:
    """Call it in a process that has used no kernel yet."""
    starts.compile_ahead = lambda *_: None
    setup = Setup(
        particles=1200 if tree else 100,
        noise=noise,
        lubrication=model == "lubrication",
        obstacles=[PILLAR] * (model == "obstacles"),
        device="cpu",
        dt=0.002,
    )
    Simulation(setup).step(3)

    def need(kernel: list[Any]) -> tuple[int, str]:
        return [*map(kernel[0].startswith, ORDER), True].index(True), json.dumps(kernel)

    return sorted(used_so_far(), key=need)


def main() -> None:
    kinds = list(itertools.product([True, False], [True, False], ["", "lubrication", "obstacles"]))
    with multiprocessing.get_context("spawn").Pool(maxtasksperchild=1) as pool:
        lists = pool.starmap(record, kinds, chunksize=1)
    kernels = sorted({json.dumps(kernel) for used in lists for kernel in used})
    plans = []
    for (tree, noise, model), used in zip(kinds, lists, strict=True):
        flags = {"lubrication": model == "lubrication", "obstacles": model == "obstacles"}
        indices = [kernels.index(json.dumps(kernel)) for kernel in used]
        plans.append(f'"{plan_name(tree=tree, noise=noise, **flags)}": {indices}')
    body = '{"kernels": [\n' + ",\n".join(kernels) + '\n], "plans": {\n' + ",\n".join(plans)
    PLANS.write_text(body + "\n}}\n", encoding="utf-8")


if __name__ == "__main__":
    main()
