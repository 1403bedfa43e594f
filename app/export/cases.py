"""A sweep's settings in a reader's words, with their units."""

from collections.abc import Sequence
from typing import Any

from microrollers.app.labels import bodies_text, listed, name_and_unit, species_text
from microrollers.sim.sweep import Case
from microrollers.sim.sweep.plan import parameter_text


def value_texts(cases: Sequence[Case], name: str) -> list[str]:
    """Each case's value as text, with no unit. It is rounded unless two would then look alike."""
    values = [case.value_of(name) for case in cases]
    short, exact = [_short(name, value) for value in values], list(map(parameter_text, values))
    return short if len(set(short)) == len(set(exact)) else exact


def case_texts(cases: Sequence[Case], names: Sequence[str]) -> list[str]:
    """A label for each case, such as "diameter = 2.8 µm, noise = true"."""
    texts: list[list[str]] = [[] for _ in cases]
    for name in names:
        for own, case, value in zip(texts, cases, value_texts(cases, name), strict=True):
            is_word = isinstance(case.value_of(name), str | None)
            own.append(f"{name} = {value} {'' if is_word else name_and_unit(name)[1]}".strip())
    return [", ".join(own) for own in texts]


def _short(name: str, value: Any) -> str:
    if name == "bodies" and value:
        return listed(list(map(bodies_text, value)))
    if name == "species" and value:
        return listed(list(map(species_text, value)))
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, tuple) and value and isinstance(value[0], float):
        return f"({', '.join(_short(name, part) for part in value)})"
    return parameter_text(value)
