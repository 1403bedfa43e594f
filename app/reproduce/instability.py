"""Part 3: the fingering instability, Brownian and deterministic, at three heights."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from microrollers.app.reproduce import measures, peaks
from microrollers.app.reproduce.instability_figures import (
    curves_picture,
    peaks_picture,
    view_picture,
)
from microrollers.app.reproduce.profiles import PaperCurves, beside_the_paper
from microrollers.app.reproduce.published import LATER_CREDIT, PARTICLES, PUBLISHED, REALISATIONS
from microrollers.app.reproduce.report import Picture, Section, Table, number
from microrollers.app.view import create_renderer, run_name
from microrollers.kernels import InputError
from microrollers.sim import Setup
from microrollers.sim.runs import open_recording, summarize
from microrollers.sim.sweep import Ensemble, Outcome, Sweep, ensembles, make_sweep

USUAL_LENGTH = 2.0
"""The length of a run, in units of the published t*."""
_FRAMES_TO_T_STAR = 60
_FEWEST = 256
_CASE = ("h_g", "run")  # the headings of `_names`
_T_STAR = ("paper's t*", "t*", "difference", "single runs")  # and of `_t_star`
_METHOD = (
    "t* and λ are the peaks of means over realisations, with errors from "
    f"{peaks.RESAMPLES:,} bootstrap resamples of the realisations. A peak is clear if the mean "
    f"falls on both sides of it, by a paired t test at {peaks.CONFIDENCE:.0%} against each side's "
    f"lowest point (or else “no fall”), and if {peaks.AGREEING:.0%} of the resamples peak within "
    f"{peaks.NEAR:.0%} of it (or else “unsteady”)."
)
_TOO_FEW = (
    "One or two realisations are too few to give a reliable wavelength or t*, so such cases show "
    "only what their single runs gave. Use --realisations 8."
)


def sweep(
    particles: int,
    heights: Sequence[float],
    realisations: int,
    length: float = USUAL_LENGTH,
    noises: Sequence[bool] = (False, True),
) -> Sweep:
    if length < 1:
        raise InputError(
            f"--length is {length:g}: a run must reach the published t*. Use 1 or more."
        )
    if particles < _FEWEST:
        raise InputError(
            f"--particles is {particles}: a strip needs at least {_FEWEST} to hold one wave."
        )
    base, cases = Setup(particles=particles), []
    for height, noise in itertools.product(sorted(set(heights)), sorted(set(noises))):
        published = PUBLISHED[height]
        stride = round(published.t_star(noise) / _FRAMES_TO_T_STAR / base.dt)
        frames = math.ceil(length * published.t_star(noise) / (stride * base.dt))
        case = {"gravitational_height": height, "weight": published.weight, "noise": noise}
        cases.append(case | {"save_every": stride, "steps": stride * frames})
    return make_sweep(base, cases=cases, realisations=realisations)


def section(outcomes: Sequence[Outcome], paper: PaperCurves | None = None) -> Section:
    setup = outcomes[0].case.setup
    length = setup.steps * setup.dt / _published_time(setup)
    finished = [_at_published_time(outcome) for outcome in outcomes if outcome.summary is not None]
    cases = ensembles(finished)
    blocks: list[str | Table | Picture] = [
        f"The paper: {REALISATIONS} realisations of {PARTICLES:,} rollers. Brownian motion slows "
        "the instability by a factor of about 1.4 and lengthens its wavelength; Pe is 12 to 45.",
        f"Here: {setup.particles:,} rollers at the paper's density, on an open strip "
        f"{setup.physics.cell[1]:,.0f} µm long, so only wavelengths that divide that length can be "
        f"found. Each run lasts {length:.2g} times the published t*. t* is when the mean spectrum "
        "of the leading 70% of rollers has most power over 0.002 ≤ k_y ≤ 0.26 1/µm. All else is "
        "read at the published t*, so that every case can be set beside the paper.",
        _METHOD,
        *([_TOO_FEW] if any(len(c.summaries) < peaks.FEWEST_RUNS for c in cases) else []),
        _times_table(cases),
        *_later_band_table(finished),
        _shapes_table(cases),
    ]
    with create_renderer() as renderer:
        for height, group in itertools.groupby(cases, lambda c: c.case.setup.gravitational_height):
            pair = list(group)
            shown = [next(run for run in finished if run.case == each.case) for each in pair]
            blocks += [view_picture(height, shown, renderer), curves_picture(height, pair)]
            blocks.append(peaks_picture(height, pair))
    blocks += beside_the_paper(finished, paper)
    return Section("3. The fingering instability", blocks)


def _published_time(setup: Setup) -> float:
    return PUBLISHED[setup.gravitational_height].t_star(setup.noise)


def _at_published_time(outcome: Outcome) -> Outcome:
    assert outcome.summary is not None
    with open_recording(outcome.folder) as recording:
        time = _published_time(outcome.case.setup)
        return outcome._replace(summary=measures.read_at(outcome.summary, recording, time))


def _times_table(cases: Sequence[Ensemble]) -> Table:
    rows, levels = [], {}
    for ensemble in cases:
        setup, (times, power, _) = ensemble.case.setup, ensemble.history("power")
        if not setup.noise:
            levels[setup.gravitational_height] = np.interp(_published_time(setup), times, power)
        level = levels.get(setup.gravitational_height, math.nan)
        growth = peaks.peak_of_mean(measures.growth_rates(measures.powers(ensemble.summaries)))
        equal = number(measures.time_to_reach(times, power, level))
        count = str(len(ensemble.summaries))
        rows.append([*_names(setup), count, *_t_star(ensemble), _text(growth), equal])
    return Table(
        "instability-times",
        "Times in s. ≥ marks a single run's lower bound. The last two columns are not the paper's "
        "measures: they are when the mean power rises fastest, and when it first reaches that of "
        "the deterministic runs at their published t* (n/a if never, or without such runs).",
        [*_CASE, "runs", *_T_STAR, "fastest growth", "equal power"],
        rows,
    )


def _later_band_table(outcomes: Sequence[Outcome]) -> list[Table]:
    again = []
    for outcome in outcomes:
        if band := PUBLISHED[outcome.case.setup.gravitational_height].later_band:
            with open_recording(outcome.folder) as recording:
                again.append(outcome._replace(summary=summarize(recording, band=band)))
    rows = []
    for each in ensembles(again):
        low, high = each.summaries[0].band
        rows.append([*_names(each.case.setup), f"{low:.2f} to {high:.2f}", *_t_star(each)])
    caption = (
        f"t* in s, over the band in 1/µm that {LATER_CREDIT} took when they repeated this "
        "experiment. They give none for 3.5a."
    )
    return [Table("instability-bands", caption, [*_CASE, "band", *_T_STAR], rows)] if rows else []


def _t_star(ensemble: Ensemble) -> list[str]:
    peak = peaks.peak_of_mean(measures.powers(ensemble.summaries))
    runs = sorted(ensemble.summaries, key=lambda run: run.t_star)
    singles = [("" if run.peaked else "≥") + number(run.t_star) for run in runs]
    return [*_compared(_published_time(ensemble.case.setup), peak), _range(singles)]


def _wavelength(ensemble: Ensemble) -> list[str]:
    setup, runs = ensemble.case.setup, ensemble.summaries
    published = PUBLISHED[setup.gravitational_height].wavelength if setup.noise else math.nan
    peak = peaks.peak_of_mean(measures.smoothed_spectra([run.spectrum for run in runs]))
    found = sorted(run.wavelength for run in runs if math.isfinite(run.wavelength))
    singles = _range([number(each) for each in found])
    if 0 < len(found) < len(runs):
        singles += f" ({len(found)} of {len(runs)})"
    return [*_compared(published, peak), singles]


def _text(peak: peaks.Peak) -> str:
    return peak.doubt or number(peak.at, peak.error)


def _compared(published: float, peak: peaks.Peak) -> list[str]:
    excess = peak.at / published - 1
    difference = f"{excess:+.0%}".replace("-", "−") if math.isfinite(excess) else "n/a"
    return [number(published), _text(peak), difference]


def _range(rising: Sequence[str]) -> str:
    return " to ".join(dict.fromkeys([*rising[:1], *rising[-1:]])) or "n/a"


def _shapes_table(cases: Sequence[Ensemble]) -> Table:
    rows = []
    for ensemble in cases:
        setup = ensemble.case.setup
        published = PUBLISHED[setup.gravitational_height]
        peclet = number(*ensemble.scalar("peclet"))
        papers = "n/a" if math.isnan(published.height_peaks) else f"{published.height_peaks:g}"
        ours = str(measures.count_peaks(ensemble.curve("heights")))
        rows.append([*_names(setup), *_wavelength(ensemble), peclet, papers, ours])
    wavelengths = ["paper's λ", "λ", "difference", "single runs"]
    return Table(
        "instability-shapes",
        "At the published t*. λ (µm) is the peak of the mean spectrum after a Gaussian filter of "
        f"{measures.SPECTRUM_SMOOTHING:g} 1/µm. A single run gives its strongest mode, if that "
        "stands out from noise. Pe uses the front's distance from the strip's rear. Peaks are "
        "those of P(h).",
        [*_CASE, *wavelengths, "Pe", "paper's peaks", "peaks"],
        rows,
    )


def _names(setup: Setup) -> tuple[str, str]:
    return f"{setup.gravitational_height:g}a", run_name(setup.noise)
