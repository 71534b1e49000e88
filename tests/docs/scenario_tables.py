# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes the tables of docs/scenario.md from the keys' declarations. After changing a key:

./run exec python3 tests/docs/scenario_tables.py
"""

import json
import re
from pathlib import Path

from gnuradio.aps_isac.common.settings import REQUIRED
from gnuradio.aps_isac.scenario.keys import KEYS

PAGE = Path(__file__).parents[2] / "docs/scenario.md"
# These have the keys of other tables, as the page says.
BORROWED = {"ue.change": "ue", "bs.radio": "radio", "ue.radio": "radio"}


def table(kind):
    yield "| Key | Type, limits and unit | Default | Meaning |\n|---|---|---|---|\n"
    for name, key in KEYS[kind].items():
        if kind not in BORROWED or KEYS[BORROWED[kind]].get(name) != key:
            default = "required" if key.default is REQUIRED else f"`{json.dumps(key.default)}`"
            default = default.replace("`null`", "unset")
            yield f"| `{name}` | {key.kind.text} | {default} | {key.meaning} |\n"


def updated(text):
    """Each table follows a comment that names it."""
    pattern = r"(<!-- keys: \[(.*)\] -->\n)(\|.*\n)*"
    return re.sub(pattern, lambda found: found[1] + "".join(table(found[2])), text)


if __name__ == "__main__":
    PAGE.write_text(updated(PAGE.read_text("utf-8")), "utf-8")
