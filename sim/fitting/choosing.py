"""Which settings a fit varies if it is not told."""

from dataclasses import replace

import numpy as np

from microrollers.kernels.errors import InputError
from microrollers.kernels.interface import Array

from ..setup.fitted import Doubts
from ..setup.settings import GIVES, SETTINGS
from .estimation import Solution, best_places, solve
from .models import Experiment, LoneModel
from .points import Points

_MOST, _MOST_WITH_RUNS = 3, 2
_WORTH_A_PARAMETER = 6.0  # the fall in χ², of which chance gives as much about once in seventy
_OPTIONAL = {"max_torque", "wall_repulsion"}  # Others are kept even if the data only bound them.


def candidates(experiment: Experiment, points: Points) -> list[str]:
    """The first few settings that act on what was measured and that the user has not given."""
    setup, rates = experiment.setup, [each.physics.drive.rate for each in experiment.cases]
    case, names = experiment.cases[int(np.argmax(rates))], ["roughness"]
    if experiment.measured == "speed":
        names += ["friction"] if setup.roughness != 0 else []
        names += ["max_torque"] if len(set(rates)) > 2 else []
        names += ["relaxation_time"] if case.susceptibility else ["moment"]
    names += ["wall_repulsion"]
    given = setup.chosen.difference(Doubts.of(setup).varied).union(points.table.settings)
    given |= {name for source in given for name in GIVES.get(source, ())}
    if not (names := [n for n in names if n not in given and not SETTINGS[n].lacking(case)]):
        raise InputError(
            "The setup already gives every setting that a fit would choose to vary. Name the "
            "settings to vary, as in --vary roughness friction."
        )
    most = _MOST if experiment.is_one_sphere else _MOST_WITH_RUNS
    return names[: min(max(len(rates) - 1, 1), most)]


def pruned(model: LoneModel, points: Points, places: Array) -> tuple[LoneModel, Array]:
    """The model without the parameters that the data have no need of, the least likely first."""
    model.anchor(places)
    first = solve(model, points, places, model.doubted)[1]
    points = replace(first.points, errors=first.errors)
    for index in reversed(range(len(places))):
        whole = Solution(model, points, places, first.doubted)
        is_kept = model.parameters[index].name not in _OPTIONAL and whole.region.has_effect(index)
        if is_kept or len(places) == 1:
            continue
        fewer, rest = model.without(index), np.delete(places, index)
        for scan in False, True:
            rest = best_places(fewer, points, rest, scan)
            loss = Solution(fewer, points, rest, first.doubted).chi_square - whole.chi_square
            if loss < _WORTH_A_PARAMETER:
                model, places = fewer, rest
                break
    return model, places
