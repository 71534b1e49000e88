# SPDX-License-Identifier: GPL-3.0-or-later
"""A scenario file as nested dictionaries, before any value has been checked."""

import logging
import os
import re
import sys
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ..common import InputError, SettingError, checks
from ..common.settings import NAME, REQUIRED, Key, real
from ..common.units import quantity
from ..io.inputs import WESTERN, composed, decode_marked, on_disk, read_bytes
from ..mac.allocation import AUTO, default_name
from ..phy.waveform.own_pilot import PILOT, names_file
from .keys import KEYS, NAMES, TAPS
from .radios import FILE

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

MAX_FILE_BYTES = 2**20
_MOST_DOTS = 16
_AXES = "x", "y"
Table = dict[str, Any]

# What web pages and old editors leave in a file, unseen.
_INVISIBLE = str.maketrans("\u00a0\u2009\u202f", "   ", "\u200b\ufeff\x1a")
# tomllib's time and memory grow with the square of a dotted key's length.
_KEY = r"""(?:[\w-]+|"(?:[^"\\\n]|\\.)*"|'[^'\n]*')"""
_DEEP_KEY = re.compile(rf"(?m)(?:^[ \t\[]*|[{{,][ \t]*)(?:{_KEY}[ \t]*\.[ \t]*){{{_MOST_DOTS}}}")


def read_document(path: Path) -> Table:
    marked = decode_marked(read_bytes(path, "scenario", MAX_FILE_BYTES))
    text = marked.translate(WESTERN).translate(_INVISIBLE)
    lines = text.split("\n")
    guessed = [
        number
        for number, line in enumerate(marked.split("\n") if not marked.isascii() else (), 1)
        if re.search("[\udc80-\udcff]", line.partition("#")[0])
    ]
    try:
        document = _parse(text)
    except (ValueError, RecursionError) as error:
        place = re.search(r"at line (\d+), column \d+\)$", str(error))
        number = int(place[1]) if place else len(lines) * ("end of document" in str(error))
        line = lines[number - 1].strip()[:80] if number else ""
        hint = f": {line!r}; save the file as UTF-8" if number in guessed else _syntax_hint(line)
        raise InputError(
            f"{path}: not valid TOML: {checks.clipped(str(error), 200)}{hint}"
        ) from None
    for number in guessed[:1]:
        logging.getLogger(__name__).warning(
            f"warning: {path} is not in UTF-8, so line {number} was read in Windows' Western code "
            f"page, as {lines[number - 1].strip()[:80]!r}; if that is wrong, save it as UTF-8"
        )
    return document


def _parse(text: str) -> Table:
    if _DEEP_KEY.search(text):
        raise ValueError(f"a key has {_MOST_DOTS} dots or more")
    return tomllib.loads(text)


def _syntax_hint(line: str) -> str:
    if line.startswith("```"):
        return f": {line!r}; remove the lines that start so"
    if re.search(r'=\s*"[^"]*\\', line):
        return f": {line!r}; write a path with / or in 'single quotes'"
    if re.fullmatch(r"\[\s*(ue|object|ue\.(target|neighbour|scatterer|change))\s*\]", line):
        return f": head each one [{line}], with double brackets"
    if re.search(r"=\s*[-+]?\d+,\d", line):
        return f": {line!r}; write a decimal point, not a comma"
    if re.search(r"=\s*[-+]?(\.\d|\d+\.(?!\d)|0\d)", line):
        return f": {line!r}; write numbers like 0.5 and 5.0, with no zero to spare in front"
    if re.match(r"[\w ]+:", line):
        return f": {line!r}; write key = value"
    if re.search(r"=\s*(True|False|TRUE|FALSE)\b", line):
        return f": {line!r}; write true and false in lower case"
    if re.search(r"=[^\"'\[#]*[A-Za-z]", line):
        return f': {line!r}; put text, and numbers with units, in "straight quotes"'
    return f": {line!r}" if line else ""


@contextmanager
def inside(place: str) -> Iterator[None]:
    """Names the keys of errors from within one table in full."""
    try:
        yield
    except SettingError as error:
        raise error.within(place) from None


def read_table(table: object, kind: str, folder: Path, place: str | None = None) -> Table:
    """The keys that one table gives, checked. Quantities become numbers, and paths full ones."""
    place = kind if place is None else place
    if not isinstance(table, Mapping):
        raise SettingError(place, table, f"must be a table, headed [{kind}]")
    values, prefix = {}, f"{place}." if place else ""
    for name, value in table.items():
        shown = checks.clipped(name if isinstance(name, str) and name.isprintable() else repr(name))
        if name not in NAMES[kind]:
            raise InputError(f"{prefix}{shown}: unknown key; {_key_hint(str(name), kind)}")
        key = KEYS[kind].get(name)
        values[name] = _read_value(key, prefix + name, value, folder) if key else value
    required = [name for name, key in KEYS[kind].items() if key.default is REQUIRED]
    if missing := [prefix + name for name in required if name not in values]:
        raise InputError(f"{', '.join(missing)}: missing; `aps-isac init` writes an example")
    return values


def _read_value(key: Key, name: str, value: object, folder: Path) -> Any:
    if key.kind is FILE and value is not None:
        return path_in(folder, name, value)
    if key.kind is PILOT and names_file(value):
        value = path_in(folder, name, os.fspath(value))  # type: ignore[call-overload]
    if key.kind is TAPS and is_auto(value):
        return AUTO
    if key.kind.unit is not None:
        value = quantity(name, value, key.kind.unit)
    return key.check(name, composed(value) if key.kind is NAME else value)


def is_auto(taps: object) -> bool:
    return isinstance(taps, str) and taps.strip().lower() == AUTO


def with_defaults(values: Table, kind: str) -> Table:
    return {name: key.default for name, key in KEYS[kind].items()} | values


def _key_hint(key: str, kind: str) -> str:
    homes = [f"[{home}]" if home else "the top of the file" for home in KEYS if key in NAMES[home]]
    if homes:
        return f"it belongs in {' or '.join(homes)}"
    return checks.suggestion(key, NAMES[kind])


def path_in(folder: Path, key: str, name: object) -> str:
    """The full path of a file that a scenario in `folder` names, on Windows too."""
    if not (isinstance(name, str) and name.isprintable() and name):
        raise SettingError(key, name, "must be a file's name in quotes, with / between folders")
    given = os.path.expanduser(on_disk(name.replace("\\", "/")))  # noqa: PTH111
    return str((folder / given).absolute())


def read_list(tables: object, kind: str, place: str) -> list[Any]:
    if not isinstance(tables, list) or not all(isinstance(each, Mapping) for each in tables):
        raise InputError(f"{place}: head each one [[{kind}]], with double brackets")
    return tables


def override(document: Table, settings: Iterable[str]) -> None:
    """Apply settings such as "bs.snr_db=30", "ue.car.taps=4", "ue.0.target.1.range=90" or, for all
    of a list, "ue.*.taps=4". One coordinate is as in "object.0.position.y=30".
    """
    for setting in settings:
        path, equals, text = setting.partition("=")
        *steps, key = [step.strip() for step in path.split(".")]
        if not equals or not key:
            raise InputError(f"--set {setting}: write section.key=value")
        nodes: list[Any] = [document]
        for step in steps:
            nodes = [inner for node in nodes for inner in _within(node, step, setting)]
        if not nodes:
            raise InputError(f"--set {setting}: the scenario has none of these")
        for node in nodes:
            if key in _AXES and steps[-1:] in (["position"], ["velocity"]):
                if not (isinstance(node, list) and len(node) == len(_AXES)):
                    raise InputError(f"--set {setting}: give {'.'.join(steps)}=[x, y] first")
                node[_AXES.index(key)] = parse_value(text)
                continue
            if isinstance(node, list):
                example = f"{'.'.join(steps)}.0.{key}=..."
                raise InputError(f"--set {setting}: say which one, as in {example}, or * for all")
            if not isinstance(node, dict):
                raise InputError(f"--set {setting}: {'.'.join(steps)} is not a section")
            node[key] = parse_value(text)


def _within(node: Any, step: str, setting: str) -> list[Any]:
    if isinstance(node, dict):
        is_list = step in ("ue", "object") or (f"ue.{step}" in KEYS and step != "radio")
        return [node.setdefault(step, [] if is_list else {})]
    if not isinstance(node, list):
        return [node]
    if step == "*" and not any(isinstance(e, dict) and e.get("name") == "*" for e in node):
        return node
    if step == str(len(node)):
        node.append({})
    return [node[_position(node, step, setting)]]


def key_at(path: str) -> Key | None:
    """What a path such as "ue.car.target.0.range" leads to, if that is a key."""
    *steps, name = (step.strip() for step in path.split("."))
    if name in _AXES and key_at(".".join(steps)) and steps[-1] in ("position", "velocity"):
        return Key(real(-1e7, 1e7, "m" if steps[-1] == "position" else "m/s"), "A coordinate")
    is_listed = steps[:1] in (["ue"], ["object"])
    tables = steps[::2] if is_listed else steps  # past the names and positions
    return KEYS.get(".".join(tables), {}).get(name)


def _position(tables: list[Any], step: str, setting: str) -> int:
    names = [
        each.get("name", default_name(position)) if isinstance(each, dict) else None
        for position, each in enumerate(tables)
    ]
    if composed(step) in (names := list(map(composed, names))):
        return names.index(composed(step))
    if step in map(str, range(len(tables))):
        return int(step)
    remedy = f"give its name, or a position up to {len(tables)}, which adds one"
    raise InputError(f"--set {setting}: there is no {step!r}; {remedy}")


def parse_value(text: str) -> Any:
    """What follows the = of a --set: a TOML value, or else plain text."""
    try:
        return _parse(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return {"true": True, "false": False}.get(text.strip().lower(), text.strip())
