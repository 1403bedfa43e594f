"""A fit's method and its limits in words, for the report and for a paper."""

from collections.abc import Iterable, Iterator

from microrollers.kernels.errors import Note

from ..files.storage import PROGRAM_VERSION
from ..prediction.case import case_of, is_lone
from ..prediction.caveats import assumptions
from ..prediction.chamber import whereabouts
from ..prediction.result import direction_text
from ..prediction.unknowns import FLOOR
from ..setup.fitted import Doubts
from .estimation import Solution
from .models import LoneModel
from .points import ASSUMED_ERROR
from .result import QUANTITIES, Fit, correlation_lines, value_texts, verdict


def method(
    fit: Fit, model: LoneModel, solution: Solution, is_automatic: bool, rounds: int
) -> Iterator[str]:
    experiment, points = model.experiment, fit.points
    if is_automatic:
        names = _listed(list(dict.fromkeys(each.name for each in model.parameters)))
        why = (
            "were not given and that are needed to explain the data"
            if not rounds
            else "were not given"
        )
        yield Note("", f"Chosen to vary: {names}. The choice was among the settings that {why}.")
    yield from (said for said in case_of(experiment.setups[-1])[1] if "To get the same" not in said)
    if experiment.measured == "speed" and experiment.direction != (1.0, 0.0):
        yield f"The speed is along {direction_text(experiment.direction)}."
    if experiment.measured == "height":
        yield "The height is that of a bead's centre above the floor."
    yield _errors_sentence(fit)
    if points.table.beads is None and points.bead_count > 1:
        yield (
            "The table does not say which bead each row is. The first row at each setting is taken "
            "as one bead, the second as another, and so on. A column named bead would settle it."
        )
    if solution.common_share:
        yield (
            "The residuals are far smaller than the stated errors, as happens when the errors are "
            "the scatter between a few beads. So most of each error is treated as an offset shared "
            "by all points."
        )
    if model.doubts.numbers:
        names = _listed(list(dict.fromkeys(each.name for each in model.doubts.numbers)))
        yield Note(
            "", f"The ranges include the uncertainty of {names}, which the fit does not change."
        )
    if rounds:
        yield (
            f"Each point of the table was simulated in {rounds} round(s), at the best-fit values "
            "so far and at the ends of their ranges. A Gaussian process interpolates between the "
            "runs, and its errors are added to the table's."
        )


def _errors_sentence(fit: Fit) -> str:
    points = fit.points
    beads = (
        f"The differences between the {points.bead_count} beads were treated as errors shared by "
        "all of a bead's points, and widened by Student's t for so few beads."
    )
    return {
        "stated": "The points were weighted by their stated errors.",
        "scatter": "The mean at each setting was fitted, with errors from the beads' scatter.",
        "residuals": (
            "All values were taken to have the same relative error, estimated from the residuals."
        ),
        "assumed": f"Every value was assumed to have an error of {ASSUMED_ERROR:.0%}.",
    }[points.basis] + (f" {beads}" if points.bead_count > 1 and len(fit.curve) > 1 else "")


def limits(fit: Fit, model: LoneModel, rounds: int) -> Iterator[str]:
    points, varied = fit.points, {each.name for each in model.parameters}
    if not fit.is_finished:
        yield f"NOT FINISHED: after {rounds} round(s) of runs, the values were still moving."
    if not model.is_steady:
        yield (
            "A run ended before it reached a steady state. Ask for a finer accuracy to run for "
            "longer."
        )
    if points.basis == "assumed":
        yield (
            f"ERRORS ASSUMED: the ranges rest on a guess of {ASSUMED_ERROR:.0%} for the error. "
            "Give your own, in a column or with --error."
        )
    if points.bead_count == 1 and points.basis == "residuals":
        yield "The ranges hold for this one curve. Other beads of the batch may differ by more."
    if kept := sorted(varied - set(Doubts.of(fit.setup).varied)):
        yield Note(
            "",
            f"The data do not constrain {_listed(kept)}, so the fitted setup keeps what you gave.",
        )
    if varied & FLOOR:
        yield (
            "The fitted values are a calibration, and not a measurement of the wall. They absorb "
            "everything that acts between a bead and the wall, and other surface properties may "
            "fit equally well."
        )
    case = case_of(model.experiment.setups[-1].replace(**model.changes(model.start)))[0]
    last = model.experiment.setups[-1].replace(**{n: getattr(fit.setup, n) for n in varied})
    yield from whereabouts(last.physics)
    if held := list(assumptions(case)):
        said = Note("assumed", "These were neither given nor fitted, so the fit assumed ") + held[0]
        for each in held[1:]:
            said += "; " + each
        yield said + ". The ranges leave out any error in these."


def paragraph(fit: Fit, model: LoneModel, rounds: int) -> str:
    """The method and the result in the past tense, for a paper."""
    table, case = fit.points.table, model.experiment.cases[-1]
    physics, quantity = case.physics, QUANTITIES[table.measured]
    what = "single beads" if model.experiment.is_one_sphere else "the suspension"
    what = "single bodies" if case.bodies and is_lone(physics) else what
    against = (
        f" at {len(fit.curve)} values of the {_words(table.settings)}" if table.settings else ""
    )
    films = "the exact lubrication resistance" if physics.lubrication else "the far-field mobility"
    how = "found by Brownian dynamics" if rounds else "averaged over the bead's equilibrium heights"
    how = how if rounds or physics.noise else "taken at the height where the bead rests"
    fixed = {
        ("diameter", "radius"): f"a diameter of {2 * physics.radius:.4g} µm",
        ("density", "weight"): f"a buoyant weight of {physics.rollers.weight:.3g} pN",
        ("viscosity", "temperature"): f"a viscosity of {1e3 * physics.viscosity:.3g} mPa·s",
        ("zeta", "wall_zeta", "salt", "debye_length", "wall_repulsion", "wall_repulsion_range"): (
            f"a wall repulsion of {physics.wall_steric[0] / physics.kT:.3g} kT that decays over "
            f"{1e3 * physics.wall_steric[1]:,.0f} nm"
        ),
    }
    changing = {*table.settings, *(each.name for each in model.parameters)}
    held = [text for names, text in fixed.items() if changing.isdisjoint(names)]
    results = []
    for name, found in fit.values.items():
        value, span = value_texts(found)
        span = f" (95% range {span})" if found.status == "determined" else ""
        results.append(f"the {_words([name])} was {value}{span}")
    where = "above a no-slip wall"
    if fit.setup.ceiling or case.ceiling:
        where = "between two no-slip walls"
        where += "" if "ceiling" in changing else f" {case.ceiling:.4g} µm apart"
        where += "" if is_lone(physics) else f" in {'a sealed' if case.sealed else 'an open'} box"
    sentences = [
        f"The measured {quantity} of {what}{against} was fitted by weighted least squares with "
        f"microrollers {PROGRAM_VERSION}.",
        f"The model has {films} of spheres {where}, and its {quantity} was {how}.",
        f"The model assumed {_joined(held)}." if held else "",
        _errors_sentence(fit),
        "Each range ends where the model curve, with the other values refitted, has moved from the "
        "best fit by two standard deviations.",
        f"In the fit {_joined(results)}.",
        *correlation_lines(fit),
        verdict(fit).replace("POOR FIT.", "The fit is poor."),
        "" if fit.is_finished else "The runs were ended before the values had settled.",
    ]
    return " ".join(filter(None, sentences))


def _words(names: Iterable[str]) -> str:
    return _joined([name.replace("_", " ") for name in names])


def _joined(parts: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(parts[:-1]), parts[-1])))


def _listed(names: list[str]) -> str:
    return _joined([f"`{name}`" for name in names])
