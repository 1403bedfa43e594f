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


def row(name: str, setting: Setting) -> str:
    default = setting.default
    shown = f"{default:.8g}" if isinstance(default, float) else json.dumps(default)
    shown = (
        "none"
        if default in (None, (), "")
        else f"`{shown.replace('.0,', ',').replace('.0]', ']')}`"
    )
    others = [f'`"{choice}"`' for choice in schema_of(name).get("enum", ()) if choice != default]
    shown += f", or {', '.join(others)}" if others else ""
    live = "●" if setting.live else ""
    return f"| `{name}` | {shown} | {setting.unit or ''} | {live} | {setting.meaning} |\n"


def tables() -> str:
    head = "| Setting | Default | Unit | Live | Meaning |\n| --- | --- | --- | --- | --- |\n"
    return "".join(
        f"\n## {topic}\n\n{head}{''.join(row(*each) for each in settings)}"
        for topic, settings in groupby(SETTINGS.items(), lambda each: each[1].topic)
    )


if __name__ == "__main__":
    introduction = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
    PAGE.write_text(introduction + MARK + tables(), encoding="utf-8")
