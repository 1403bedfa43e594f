"""Write the tables of docs/settings.md from the settings' declarations.

usage: .venv/bin/python scripts/settings_table.py
"""

import json
from itertools import groupby
from pathlib import Path

from microrollers.sim.setup.declaration import Setting
from microrollers.sim.setup.settings import SETTINGS, schema_of

PAGE = Path(__file__).parents[1] / "docs" / "settings.md"
MARK = "<!-- scripts/settings_table.py writes what follows. -->\n"


def default_of(name: str, setting: Setting) -> str:
    """The default with its unit, followed by any other choices."""
    default = setting.default
    if default in (None, (), ""):
        shown = f"none ({setting.unit})" if setting.unit else "none"
    else:
        text = f"{default:.8g}" if isinstance(default, float) else json.dumps(default)
        shown = f"`{text.replace('.0,', ',').replace('.0]', ']')}` {setting.unit or ''}".strip()
    others = [f'`"{choice}"`' for choice in schema_of(name).get("enum", ()) if choice != default]
    return f"{shown}, or {', '.join(others)}" if others else shown


def row(name: str, setting: Setting) -> str:
    live = "●" if setting.live else ""
    meaning = setting.meaning.replace("|", r"\|")
    return f"| `{name}` | {default_of(name, setting)} | {live} | {meaning} |\n"


def tables() -> str:
    head = "| Setting | Default | Live | Meaning |\n|---|---|---|---|\n"
    return "".join(
        f"\n## {topic}\n\n{head}{''.join(row(*each) for each in settings)}"
        for topic, settings in groupby(SETTINGS.items(), lambda each: each[1].topic)
    )


if __name__ == "__main__":
    introduction = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
    PAGE.write_text(introduction + MARK + tables(), encoding="utf-8")
