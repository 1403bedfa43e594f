"""What the page says of the run on show."""

from functools import cache

from microrollers.app.labels import changes_text
from microrollers.app.live.history import History
from microrollers.sim import Setup
from microrollers.sim.presets import load_preset, preset_names
from microrollers.sim.setup.protocol import scheduled_values
from microrollers.sim.setup.settings import SETTINGS
from microrollers.sim.setup.written import differences

_MOST_NAMED = 3


def caption(setup: Setup, history: History | None) -> str:
    """The description, or what has changed from a preset, whose claims may then no longer hold."""
    if not (preset := _preset(setup.from_preset)):
        return setup.description
    # What a protocol sets differs from its first value anyway, and counts if a hand has set it.
    scheduled = scheduled_values(preset).keys()
    changed = {n: v for n, v in differences(preset, setup).items() if n not in scheduled}
    if history and history.first_setup.from_preset == setup.from_preset:
        for values in differences(preset, history.first_setup), *(m.values for m in history.marks):
            changed |= {n: v for n, v in values.items() if n in scheduled}
    changed = {n: v for n, v in changed.items() if SETTINGS[n].topic not in ("Numerics", "Record")}
    if not changed:
        return setup.description
    texts = changes_text(changed)
    more = f", and {len(texts) - _MOST_NAMED} more" if len(texts) > _MOST_NAMED else ""
    return f"Changed from the preset {setup.from_preset}: {', '.join(texts[:_MOST_NAMED])}{more}."


@cache
def _preset(name: str | None) -> Setup | None:
    return load_preset(name) if name and name in preset_names() else None
