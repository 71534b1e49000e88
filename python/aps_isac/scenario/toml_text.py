# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes a scenario's settings as TOML, which the standard library can only read."""

import json
from collections.abc import Iterator, Mapping
from typing import Any


def toml_text(document: Mapping[str, Any]) -> str:
    """For tables with plain keys, as `Scenario.to_dict` gives."""
    return "\n".join(_lines(document, "")).strip() + "\n"


def _tables_in(value: Any) -> list[Mapping[str, Any]]:
    each = value if isinstance(value, list) else [value]
    return each if all(isinstance(table, Mapping) for table in each) else []


def _lines(table: Mapping[str, Any], prefix: str) -> Iterator[str]:
    given = {key: value for key, value in table.items() if value not in (None, {}, [])}
    for key, value in given.items():
        if not _tables_in(value):
            # JSON's numbers, strings and lists are also TOML's.
            yield f"{key} = {json.dumps(value, ensure_ascii=False)}"
    for key, value in given.items():
        for inner in _tables_in(value):
            yield f"\n[[{prefix}{key}]]" if isinstance(value, list) else f"\n[{prefix}{key}]"
            yield from _lines(inner, f"{prefix}{key}.")
