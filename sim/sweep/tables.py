"""A sweep's results as tidy CSV: one observation a row, one variable a column."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, get_args

from microrollers.sim.files import csv_text, write_atomically
from microrollers.sim.runs import Summary
from microrollers.sim.sweep.ensemble import (
    Band,
    CurveName,
    Ensemble,
    Scalar,
    SpeciesFigure,
    ensembles,
)
from microrollers.sim.sweep.outcome import Outcome
from microrollers.sim.sweep.plan import Case, parameter_text

Rows = Iterator[tuple[Case, Iterable[Any]]]
Table = tuple[list[str], Rows]

_SCALARS: tuple[Scalar, ...] = ("t_star", "wavelength", "peclet")


def write_tables(root: Path, outcomes: Sequence[Outcome]) -> None:
    names = list(dict.fromkeys(name for o in outcomes for name in o.case.parameters))
    cases = ensembles(outcomes)
    means = [f"{name}{suffix}" for name in _SCALARS for suffix in ("", "_error")]
    steady = ["height", "height_error", "settling", "settling_reason"]
    tables = {
        "results.csv": (
            ["realisation", "run_seed", "status", *_SCALARS, "peaked", "folder", "message"],
            _runs(root, outcomes),
        ),
        "ensemble.csv": (
            ["runs", "runs_peaked", *means, "band_low", "band_high", *steady],
            _means(cases),
        ),
        "histories.csv": (
            ["realisation", "time", "spectral_power", "front", "wavelength", "mean_height"],
            _histories(outcomes),
        ),
        "curves.csv": _curves(cases, lambda _: get_args(CurveName), Ensemble.curve),
        "speeds.csv": _speeds(cases),
        "motion.csv": _curves(cases, lambda run: run.motion, Ensemble.motion),
    }
    if any(outcome.summary and outcome.summary.passive for outcome in outcomes):
        tables["passive.csv"] = _curves(cases, lambda run: run.passive, Ensemble.passive)
    if any(ensemble.species for ensemble in cases):
        tables |= {"species.csv": _species(cases), "species_curves.csv": _species_curves(cases)}
    for file, (header, rows) in tables.items():
        body = ([*_parameters(case, names), *row] for case, row in rows)
        write_atomically(root / file, csv_text([*names, *header], body))


def _parameters(case: Case, names: list[str]) -> list[Any]:
    values = [case.value_of(name) for name in names]
    return [f"[{parameter_text(v)}]" if isinstance(v, tuple) else v for v in values]


def _runs(root: Path, outcomes: Sequence[Outcome]) -> Rows:
    for case, realisation, seed, folder, summary, error in outcomes:
        status = "finished" if summary else "failed" if error else "unfinished"
        figures = [getattr(summary, name, None) for name in (*_SCALARS, "peaked")]
        place = folder.relative_to(root).as_posix()
        yield case, (realisation, seed, status, *figures, place, error)


def _means(cases: Sequence[Ensemble]) -> Rows:
    for ensemble in cases:
        counts = len(ensemble.summaries), sum(summary.peaked for summary in ensemble.summaries)
        figures = (value for name in _SCALARS for value in ensemble.scalar(name))
        steady = *ensemble.scalar("height"), *ensemble.settling
        yield ensemble.case, (*counts, *figures, *ensemble.summaries[0].band, *steady)


def _histories(outcomes: Sequence[Outcome]) -> Rows:
    for outcome in outcomes:
        if run := outcome.summary:
            columns = run.times, run.power, run.front, run.wavelengths, run.mean_heights
            for row in zip(*columns, strict=True):
                yield outcome.case, (outcome.realisation, *row)


def _curves(
    cases: Sequence[Ensemble],
    names_in: Callable[[Summary], Iterable[str]],
    band_of: Callable[[Ensemble, Any], Band],
) -> Table:
    rows = (
        (ensemble.case, (name, *point))
        for ensemble in cases
        for name in names_in(ensemble.summaries[0])
        for point in zip(*band_of(ensemble, name), strict=True)
    )
    return ["curve", "x", "mean", "error"], rows


def _species(cases: Sequence[Ensemble]) -> Table:
    figures, rows = get_args(SpeciesFigure), []
    for ensemble in cases:
        first = ensemble.summaries[0]
        for name, own in first.species.items():
            means = (value for figure in figures for value in ensemble.of_species(name, figure))
            kind = name, own.count, own.diameter, own.driven
            rows.append(
                (ensemble.case, [*kind, len(ensemble.summaries), first.lag, first.since, *means])
            )
    header = ["species_name", "count", "species_diameter", "driven", "runs", "lag", "since"]
    return header + [f"{figure}{end}" for figure in figures for end in ("", "_error")], iter(rows)


def _species_curves(cases: Sequence[Ensemble]) -> Table:
    rows = (
        (ensemble.case, (name, curve, *point))
        for ensemble in cases
        for name, own in ensemble.summaries[0].species.items()
        for curve in own.curves
        for point in zip(*ensemble.curve_of_species(name, curve), strict=True)
    )
    return ["species_name", "curve", "x", "mean", "error"], rows


def _speeds(cases: Sequence[Ensemble]) -> Table:
    mixed, rows = any(ensemble.kinds for ensemble in cases), []
    for ensemble in cases:
        first, runs = ensemble.summaries[0], len(ensemble.summaries)
        speeds = {"all": ensemble.scalar("speed")}
        speeds |= {kind: ensemble.speed_of(kind) for kind in ensemble.kinds}
        for kind, speed in speeds.items():
            row = [runs, first.lag, first.since, *speed, ensemble.settling.verdict]
            rows.append((ensemble.case, [kind, *row] if mixed else row))
    header = ["runs", "lag", "since", "speed", "speed_error", "settling"]
    return ["kind", *header] if mixed else header, iter(rows)
