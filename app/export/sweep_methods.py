"""The methods summary of a sweep: what its cases share, what sets them apart, and the averages."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import TypeVar

from microrollers.app.export.cases import value_texts
from microrollers.app.export.methods import Account, Quantities, account_of, table
from microrollers.app.export.scalars import species_in
from microrollers.app.labels import counted, listed, name_and_unit, value_text, with_unit
from microrollers.sim.observables.averages import BLOCKS
from microrollers.sim.runs.folder import load_checkpoint
from microrollers.sim.sweep import Ensemble, Outcome, ensembles
from microrollers.sim.sweep.plan import varied
from microrollers.sim.sweep.settling import CONFIDENCE, HIDDEN, NEGLIGIBLE

Item = TypeVar("Item")


def sweep_methods_text(outcomes: Sequence[Outcome]) -> str:
    """Markdown, on the runs that finished. There must be one at least."""
    cases = ensembles(outcomes)
    # Only a run knows of forces in Python, and of the particles that a file marks as passive.
    folders = {id(outcome.summary): outcome.folder for outcome in outcomes}
    accounts = [
        account_of(case.case.setup, (), load_checkpoint(folders[id(case.summaries[0])]).state)
        for case in cases
    ]
    said = _who_has([s for paragraph in each.paragraphs for s in paragraph] for each in accounts)
    paragraphs = [
        list(_design(outcomes, cases)),
        *([s for s in own if len(said[s]) == len(cases)] for own in accounts[0].paragraphs),
        *_by_case({s: who for s, who in said.items() if len(who) < len(cases)}),
        list(_averaging(cases)),
    ]
    sections = {"Cases": _cases_table(cases)}
    for (heading, body), who in _who_has(each.sections.items() for each in accounts).items():
        sections[heading if len(who) == len(cases) else f"{heading}, in {_numbers(who)}"] = body
    shared = []
    for heading, quantities in (
        ("Values that differ between the cases", [each.values for each in accounts]),
        ("Scales that differ between the cases", [each.scales for each in accounts]),
    ):
        rows = _who_has(each.items() for each in quantities)
        shared.append(dict(row for row, who in rows.items() if len(who) == len(cases)))
        if keys := list(dict.fromkeys(key for key, _ in rows if key not in shared[-1])):
            sections[heading] = _differences(keys, quantities)
    sources = max((each.sources for each in accounts), key=len)
    return Account(paragraphs, shared[0], shared[1], sections, sources).markdown


def _who_has(cases: Iterable[Iterable[Item]]) -> dict[Item, list[int]]:
    """Each item, with the numbers of the cases that have it."""
    found: dict[Item, list[int]] = {}
    for number, items in enumerate(cases, start=1):
        for item in dict.fromkeys(items):
            found.setdefault(item, []).append(number)
    return found


def _numbers(who: Sequence[int]) -> str:
    """As in "cases 1–3 and 7"."""
    spans = [[n for _, n in run] for _, run in groupby(enumerate(who), lambda p: p[1] - p[0])]
    parts = [f"{span[0]}–{span[-1]}" if len(span) > 1 else str(span[0]) for span in spans]
    return f"{'cases' if len(who) > 1 else 'case'} {listed(parts)}"


def _by_case(said: dict[str, list[int]]) -> list[list[str]]:
    """A paragraph for each group of cases, with the sentences that hold for just those."""
    groups: dict[str, list[str]] = {}
    for sentence, who in said.items():
        groups.setdefault(f"**In {_numbers(who)}:**", []).append(sentence)
    return [[lead, *sentences] for lead, sentences in groups.items()]


def _design(outcomes: Sequence[Outcome], cases: Sequence[Ensemble]) -> Iterator[str]:
    if names := varied([each.case for each in cases]):
        settings = listed([f"`{name}`" for name in names])
        yield f"We ran {len(cases):,} cases, in which we varied {settings}."
        yield "Each statement holds for all cases, unless it names particular ones."
    counts = sorted({len(each.summaries) for each in cases})
    some = f"{counts[0]} to " if len(counts) > 1 else ""
    yield f"{'Each' if names else 'The'} case had {some}{counted(counts[-1], 'realisation')}."
    yield (
        "Each run's seed was a hash of `seed`, the case's values and the realisation's number, so "
        "that each run had independent start positions and noise. results.csv lists the seeds."
    )
    if missing := sum(outcome.summary is None for outcome in outcomes):
        yield f"This leaves out {counted(missing, 'run')} that did not finish."


def _averaging(cases: Sequence[Ensemble]) -> Iterator[str]:
    yield (
        "A run's speed is the mean displacement along the drive over the lag, divided by the lag, "
        "and its height is the mean height of the centres. Both are averaged over the time given "
        "under Cases. A body counts once, and passive particles among rollers are left out."
    )
    if any(each.case.setup.physics.is_on_ceiling for each in cases):
        yield "Where the rollers rose to the ceiling, the speed is along −ω × ẑ, as they roll."
    if species_in(cases):
        yield "species.csv has the same figures for each species, passive or not."
    counts = {len(each.summaries) for each in cases}
    if max(counts) > 1:
        yield (
            "A case's value is the mean over its n realisations, and its error is their standard "
            "deviation over √n."
        )
    if min(counts) == 1:
        yield "A case with one realisation has no error bars."
    yield (
        f"To test for drift, that time was cut into {BLOCKS} equal blocks, and a line was fitted "
        "to the blocks' mean heights, and to their speeds if anything drove the spheres along. The "
        "slope's error is the greater of two estimates, from the scatter in time and from the "
        "scatter between groups of rollers. A case is drifting if a line changed by over "
        f"{NEGLIGIBLE:.0%} of the mean and passed a t test at {CONFIDENCE:.0%}. A case is marked "
        f"“too short to tell” if its noise could hide a change of {HIDDEN:.0%}, or if it was too "
        "brief for the test."
    )
    if any(run.t_star >= 0 for each in cases for run in each.summaries):
        low, high = cases[0].summaries[0].band
        yield f"t* and λ were sought at wavenumbers from {low:g} to {high:g} µm⁻¹."


def _cases_table(cases: Sequence[Ensemble]) -> str:
    settings = [each.case for each in cases]
    columns = {"Case": [str(number) for number in range(1, len(cases) + 1)]}
    for name in varied(settings):
        texts = value_texts(settings, name)
        # As code, a user's text is not taken for Markdown or HTML.
        columns[with_unit(f"`{name}`", name_and_unit(name)[1])] = [
            f"`{text.replace('`', chr(39))}`" if isinstance(case.value_of(name), str) else text
            for case, text in zip(settings, texts, strict=True)
        ]
    firsts = [each.summaries[0] for each in cases]
    columns |= {
        "Realisations": [str(len(each.summaries)) for each in cases],
        "Averaged from (s)": [f"{run.since:.6g}" for run in firsts],
        "To the end at (s)": [f"{run.times[-1]:.6g}" for run in firsts],
        "Lag (s)": [value_text(run.lag, 4) if run.lag > 0 else "–" for run in firsts],
        "Settling": [each.settling.verdict for each in cases],
    }
    return table(tuple(columns), zip(*columns.values(), strict=True))


def _differences(keys: Sequence[tuple[str, ...]], cases: Sequence[Quantities]) -> str:
    header = "Case", *(with_unit(key[0], key[-1]) for key in keys)
    rows = ((str(n), *(own.get(key, "–") for key in keys)) for n, own in enumerate(cases, start=1))
    key = "\n\nA dash stands for a value that is off or has no effect."
    return table(header, rows) + (key if any(keys - own.keys() for own in cases) else "")
