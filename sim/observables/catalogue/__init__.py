"""Every observable, by name. One that is added here reaches the page, exports and `analyze`."""

from ...setup import Setup
from ..definition import Observable
from . import fronts, layers, travel

OBSERVABLES: dict[str, Observable] = {
    observable.name: observable for topic in (layers, fronts, travel) for observable in topic.ALL
}


def of_passive(setup: Setup) -> list[Observable]:
    """Those in which passive particles have a curve of their own."""
    had = (each for each in OBSERVABLES.values() if each.name != "tilt" or each.applies(setup))
    return [each for each in had if each.passive]


def of_kind(kind: str) -> list[Observable]:
    return [observable for observable in OBSERVABLES.values() if observable.kind == kind]
