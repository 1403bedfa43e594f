"""Write the tables of docs/settings.md from the settings' declarations.

usage: .venv/bin/python scripts/settings_table.py
"""

import json
import re
from itertools import groupby
from pathlib import Path

from microrollers.sim.setup.declaration import Setting
from microrollers.sim.setup.settings import SETTINGS, schema_of

PAGE = Path(__file__).parents[1] / "docs" / "settings.md"
MARK = "<!-- scripts/settings_table.py writes what follows. -->\n"


# A default that follows from other settings is stated in the setting's meaning.
DERIVED = re.compile(r", by default (.+?)(?=\.$)")


def shown(value: object) -> str:
    text = f"{value:.8g}" if isinstance(value, float) else json.dumps(value)
    return f"`{text.replace('.0,', ',').replace('.0]', ']')}`"


def default_of(setting: Setting) -> str:
    """The value that acts if the setting is left out, and any other in the realistic model."""
    if setting.default in (None, (), ""):
        return derived[1] if (derived := DERIVED.search(setting.meaning)) else ""
    if setting.realistic and setting.realistic.value is not None:
        return f"{shown(setting.default)}; realistic: {shown(setting.realistic.value)}"
    return shown(setting.default)


def row(name: str, setting: Setting) -> str:
    unit = f" ({setting.unit})" if setting.unit else ""
    live = "●" if setting.live else ""
    meaning = DERIVED.sub("", setting.meaning).replace("|", r"\|")
    if choices := schema_of(name).get("enum"):
        meaning += f" Choices: {', '.join(map(shown, choices))}."
    return f"| `{name}`{unit} | {default_of(setting)} | {live} | {meaning} |\n"


def tables() -> str:
    head = "| Setting | Default | Live | Meaning |\n|---|---|---|---|\n"
    return "".join(
        f"\n## {topic}\n\n{head}{''.join(row(*each) for each in settings)}"
        for topic, settings in groupby(SETTINGS.items(), lambda each: each[1].topic)
    )


if __name__ == "__main__":
    introduction = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
    PAGE.write_text(introduction + MARK + tables(), encoding="utf-8")
