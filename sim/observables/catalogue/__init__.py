"""Every observable, by name. One that is added here reaches the page, exports and `analyze`."""

from ..definition import Observable
from ..trajectory import Moment
from . import fronts, layers, travel

OBSERVABLES: dict[str, Observable] = {
    observable.name: observable for topic in (layers, fronts, travel) for observable in topic.ALL
}


def of_passive(now: Moment) -> list[Observable]:
    """Those in which a moment's passive particles have a curve of their own."""
    return [each for each in OBSERVABLES.values() if each.has_passive_curve(now)]


def of_species(now: Moment) -> list[Observable]:
    """Those that are given for each species, at a moment that stands for one."""
    own = [each for each in OBSERVABLES.values() if each.passive and each.had_by(now)]
    return [*own, OBSERVABLES["pairs"]] if len(now.start) > 1 else own


def of_kind(kind: str) -> list[Observable]:
    return [observable for observable in OBSERVABLES.values() if observable.kind == kind]
