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

from ..common import checks
from ..common.checks import InputError, SettingError
from ..common.units import quantity
from ..io.inputs import WESTERN, composed, decode_marked, on_disk, read_bytes
from ..mac.allocation import default_name

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

MAX_FILE_BYTES = 2**20
_MOST_DOTS = 16
Table = dict[str, Any]

_LINK: dict[str, str | None] = {
    "channel": None,
    "delay_spread": "s",
    "doppler": "Hz",
    "power_db": "dB",
    "timing_offset": "",
    "frequency_offset": "Hz",
    "channel_variable": None,
    "channel_index": None,
    "channel_taps": None,
    "channel_rate": "Hz",
}
_RADIO: dict[str, str | None] = {
    "device": None,
    "channel": "",
    "tx_antenna": None,
    "rx_antenna": None,
    "tx_gain": "dB",
    "rx_gain": "dB",
    "frequency": "Hz",
    "converter": "Hz",
    "lo_offset": "Hz",
    "clock_source": None,
    "time_source": None,
    "delay": "",
    "sounding": None,
    "control": None,
    "key_file": None,
}
# The keys of each table, with the unit of those that are numbers. None marks the others.
KEYS: dict[str, dict[str, str | None]] = {
    "": {"format": "", "seed": "", "frames": ""}
    | dict.fromkeys(["waveform", "allocation", "bs", "radar", "ue", "radio", "virtual"]),
    "waveform": {
        "subcarriers": "",
        "active": "",
        "cp": "",
        "symbols": "",
        "sample_rate": "Hz",
        "carrier": "Hz",
        "rolloff": "",
        "pilot": None,
        "c_init": "",
        "root": "",
    },
    "allocation": {
        "scheme": None,
        "ratio": "",
        "power_constraint": None,
        "guard": "",
        "cover": None,
    },
    "bs": {
        "snr_db": "dB",
        "estimator": None,
        "spill_db": "dB",
        "sensing_frames": "",
        "radio": None,
    },
    "radar": {
        "snr_db": "dB",
        "window": None,
        "range_padding": "",
        "velocity_padding": "",
        "detector": None,
        "pfa": "",
        "threshold_db": "dB",
        "clutter": None,
    },
    "ue": {
        "name": None,
        "taps": "",
        "radar": None,
        "join": "",
        "leave": "",
        "clock_ppm": "",
        "background": None,
    }
    | _LINK
    | dict.fromkeys(["target", "neighbour", "scatterer", "change", "radio"]),
    "ue.neighbour": {"name": None, "delay": "", "doppler": "Hz", "gain_db": "dB"},
    "ue.scatterer": {"delay": "", "doppler": "Hz", "gain_db": "dB"},
    "ue.change": {"frame": ""} | _LINK,
    "ue.target": {"range": "m", "velocity": "m/s", "gain_db": "dB"},
    "radio": _RADIO | {"backoff_db": "dB", "lead": "s"},
    "bs.radio": _RADIO,
    "ue.radio": _RADIO,
    "virtual": {"loop_delay": "", "leakage_db": "dB", "level_db": "dB"}
    | dict.fromkeys(["overflows", "underflows", "late"]),
}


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
    if re.fullmatch(r"\[\s*(ue|ue\.(target|neighbour|scatterer|change))\s*\]", line):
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


def read_table(table: object, kind: str, place: str | None = None) -> Table:
    """One table, with its keys checked and its quantities as numbers."""
    place = kind if place is None else place
    if not isinstance(table, Mapping):
        raise SettingError(place, table, f"must be a table, headed [{kind}]")
    values = {}
    for key, value in table.items():
        shown = checks.clipped(key if isinstance(key, str) and key.isprintable() else repr(key))
        full = f"{place}.{shown}" if place else shown
        if key not in KEYS[kind]:
            raise InputError(f"{full}: unknown key; {_key_hint(str(key), kind)}")
        unit = KEYS[kind][key]
        values[key] = value if unit is None else quantity(full, value, unit)
    return values


def _key_hint(key: str, kind: str) -> str:
    homes = [f"[{home}]" if home else "the top of the file" for home in KEYS if key in KEYS[home]]
    if homes:
        return f"it belongs in {' or '.join(homes)}"
    return checks.suggestion(key, KEYS[kind])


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
    """Apply settings such as "bs.snr_db=30", "ue.car.taps=4" or "ue.0.target.1.range=90"."""
    for setting in settings:
        path, equals, text = setting.partition("=")
        *steps, key = [step.strip() for step in path.split(".")]
        if not equals or not key:
            raise InputError(f"--set {setting}: write section.key=value")
        node: Any = document
        for step in steps:
            if isinstance(node, list):
                if step == str(len(node)):
                    node.append({})
                node = node[_position(node, step, setting)]
            elif isinstance(node, dict):
                is_list = step == "ue" or (f"ue.{step}" in KEYS and step != "radio")
                node = node.setdefault(step, [] if is_list else {})
        if isinstance(node, list):
            raise InputError(f"--set {setting}: say which one, as in {'.'.join(steps)}.0.{key}=...")
        if not isinstance(node, dict):
            raise InputError(f"--set {setting}: {'.'.join(steps)} is not a section")
        node[key] = parse_value(text)


def _position(tables: list[Any], step: str, setting: str) -> int:
    names = [
        each.get("name", default_name(position)) if isinstance(each, dict) else None
        for position, each in enumerate(tables)
    ]
    if composed(step) in (names := list(map(composed, names))):
        return names.index(composed(step))
    if step in map(str, range(len(tables))):
        return int(step)
    remedy = f"give a UE's name, or a position up to {len(tables)}, which adds one"
    raise InputError(f"--set {setting}: there is no {step!r}; {remedy}")


def parse_value(text: str) -> Any:
    """What follows the = of a --set: a TOML value, or else plain text."""
    try:
        return _parse(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return {"true": True, "false": False}.get(text.strip().lower(), text.strip())
