"""Everything that a user's program can rely on, as plain data."""

import argparse
import importlib
import inspect
import json

from microrollers.app import cli
from microrollers.kernels.interface import Mobility
from microrollers.sim import Setup
from microrollers.sim.presets import load_preset, preset_names
from microrollers.sim.setup import LIVE_FIELDS

MODULES = (
    *("kernels", "sim", "sim.files", "sim.observables", "sim.runs", "sim.sweep", "sim.uploads"),
    *("app.cli", "app.export", "app.view"),
)


def parameters(function):
    """Each as [name, kind, default], where a default that is not plain data is just "given"."""

    def default(parameter):
        if parameter.default is parameter.empty:
            return "required"
        plain = isinstance(parameter.default, int | float | str | tuple | None)
        return repr(parameter.default) if plain else "given"

    try:
        signature = inspect.signature(function)
    except ValueError:
        return []
    return [[p.name, p.kind.name, default(p)] for p in signature.parameters.values()]


def _members(kind):
    own = [base for base in kind.__mro__ if base.__module__.startswith("microrollers")]
    names = {name for base in own for name in (*vars(base), *inspect.get_annotations(base))}
    return sorted(name for name in names if not name.startswith(("_", "model_")))


def _names():
    things = {"Mobility": Mobility}
    for path in MODULES:
        module = importlib.import_module(f"microrollers.{path}")
        things |= {f"{path}.{name}": getattr(module, name) for name in module.__all__}
    for name, kind in list(things.items()):
        if inspect.isclass(kind):
            things |= {f"{name}.{m}": getattr(kind, m, None) for m in _members(kind)}
    # A setup takes its fields by name, and those are listed with their defaults.
    return {
        name: parameters(thing) if callable(thing) and thing is not Setup else []
        for name, thing in things.items()
    }


def _flags(command):
    parser = argparse.ArgumentParser()
    importlib.import_module(f"{cli.__name__}.{command}").add_arguments(parser)
    return {
        flag: sorted(map(str, action.choices or ()))
        for action in parser._actions
        for flag in action.option_strings or [action.dest]
    }


def surface():
    described = {
        "names": _names(),
        "flags": {command: _flags(command) for command in cli._COMMANDS},
        "defaults": Setup().model_dump(),
        "live": sorted(LIVE_FIELDS),
        "presets": {
            name: load_preset(name).model_dump(exclude={"description", "from_preset"})
            for name in preset_names()
        },
    }
    return json.loads(json.dumps(described))
