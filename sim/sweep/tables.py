"""A sweep's results as tidy CSV: one observation a row, one variable a column."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, get_args

from microrollers.sim.files import csv_text, write_atomically
from microrollers.sim.sweep.ensemble import CurveName, Scalar, ensembles
from microrollers.sim.sweep.outcome import Outcome
from microrollers.sim.sweep.plan import Case, parameter_text

Rows = Iterator[tuple[Case, Iterable[Any]]]

_SCALARS: tuple[Scalar, ...] = ("t_star", "wavelength", "peclet")


def write_tables(root: Path, outcomes: Sequence[Outcome]) -> None:
    names = list(dict.fromkeys(name for o in outcomes for name in o.case.parameters))
    averages = [f"{name}{suffix}" for name in _SCALARS for suffix in ("", "_error")]
    tables = {
        "results.csv": (
            ["realisation", "run_seed", "status", *_SCALARS, "peaked", "folder", "message"],
            _runs(root, outcomes),
        ),
        "ensemble.csv": (
            ["runs", "runs_peaked", *averages, "band_low", "band_high"],
            _averages(outcomes),
        ),
        "histories.csv": (
            ["realisation", "time", "spectral_power", "front", "wavelength", "mean_height"],
            _histories(outcomes),
        ),
        "curves.csv": (["curve", "x", "mean", "error"], _curves(outcomes)),
        "speeds.csv": (["runs", "lag", "since", "speed", "speed_error"], _speeds(outcomes)),
        "motion.csv": (["curve", "x", "mean", "error"], _motion(outcomes)),
    }
    if any(outcome.summary and outcome.summary.passive for outcome in outcomes):
        tables["passive.csv"] = ["curve", "x", "mean", "error"], _passive(outcomes)
    for file, (header, rows) in tables.items():
        body = ([*_parameters(case, names), *row] for case, row in rows)
        write_atomically(root / file, csv_text([*names, *header], body))


def _parameters(case: Case, names: list[str]) -> list[Any]:
    values = [case.parameters.get(name, getattr(case.setup, name)) for name in names]
    return [f"[{parameter_text(v)}]" if isinstance(v, tuple) else v for v in values]


def _runs(root: Path, outcomes: Sequence[Outcome]) -> Rows:
    for case, realisation, seed, folder, summary, error in outcomes:
        status = "finished" if summary else "failed" if error else "unfinished"
        figures = [getattr(summary, name, None) for name in (*_SCALARS, "peaked")]
        yield (
            case,
            (realisation, seed, status, *figures, folder.relative_to(root).as_posix(), error),
        )


def _averages(outcomes: Sequence[Outcome]) -> Rows:
    for ensemble in ensembles(outcomes):
        counts = len(ensemble.summaries), sum(summary.peaked for summary in ensemble.summaries)
        figures = (value for name in _SCALARS for value in ensemble.scalar(name))
        yield ensemble.case, (*counts, *figures, *ensemble.summaries[0].band)


def _histories(outcomes: Sequence[Outcome]) -> Rows:
    for outcome in outcomes:
        if run := outcome.summary:
            columns = run.times, run.power, run.front, run.wavelengths, run.mean_heights
            for row in zip(*columns, strict=True):
                yield outcome.case, (outcome.realisation, *row)


def _curves(outcomes: Sequence[Outcome]) -> Rows:
    for ensemble in ensembles(outcomes):
        for name in get_args(CurveName):
            for row in zip(*ensemble.curve(name), strict=True):
                yield ensemble.case, (name, *row)


def _speeds(outcomes: Sequence[Outcome]) -> Rows:
    for ensemble in ensembles(outcomes):
        first, runs = ensemble.summaries[0], len(ensemble.summaries)
        yield ensemble.case, (runs, first.lag, first.since, *ensemble.scalar("speed"))


def _motion(outcomes: Sequence[Outcome]) -> Rows:
    for ensemble in ensembles(outcomes):
        for name in ensemble.summaries[0].motion:
            for row in zip(*ensemble.motion(name), strict=True):
                yield ensemble.case, (name, *row)


def _passive(outcomes: Sequence[Outcome]) -> Rows:
    for ensemble in ensembles(outcomes):
        for name in ensemble.summaries[0].passive:
            for row in zip(*ensemble.passive(name), strict=True):
                yield ensemble.case, (name, *row)
