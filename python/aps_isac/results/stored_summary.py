# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a folder's `summary.json` back, and checks the keys that a report uses."""

import json
import sys
from pathlib import Path
from typing import Any

from ..common import InputError, SettingError, checks
from ..common.settings import from_table
from ..io.inputs import read_text
from ..phy.antennas import Antennas
from ..phy.waveform import Waveform
from ..phy.waveform.numerology import SCHEMES
from ..phy.waveform.own_pilot import PILOTS
from .scene.stored import OF_LAST
from .summary import FORMAT, LIMITS, SUMMARY, Summary

_MAX_BYTES = 2**28
# A shape is a type, a list of one shape, or a dictionary of shapes by key. "*" stands for every
# key, and a key with a "?" at its end may be missing. One that ends in "!" may be null.
_STATUS = ("snr_db!", "delay_spread_s!", "timing_offset!", "frequency_offset_hz!", "motion!")
_SIGNAL = ("noise_db!", "cancellation_db!", "image_db!", "dc_db!", "left_out!", "clock_ppm!")
_STATE = {"range_m": float, "velocity_mps": float, "angle_deg?": float}
_FOUND = _STATE | {"snr_db": float}
_MAP = {"updates": int, "tracks": int, "first_frame": int, "last_frame": int, "radars": [str]} | {
    "last": [dict.fromkeys(OF_LAST, float)],
    **dict.fromkeys(("start_s", "frame_interval_s"), float),
    **dict.fromkeys(("gospa_m?", "rmse_m?!", "missed?", "false?"), float),
}
_SCENARIO = {"waveform": dict, "allocation": {"scheme": str, "guard?": int}} | {
    "ue?": [{"change?": [dict]}],
    "radar?": {"window": str},
    "bs?": dict,
    "data?": dict,
    "object?": [dict],
}
_FUSED = {"version": str, "complete": bool, "warnings": [str], "scenario": _SCENARIO} | {
    "ues": [{"name": str}],
    "map": _MAP,
}
_RUN = {
    "map?": _MAP,
    "version": str,
    "complete": bool,
    "frames": int,
    "frames_dropped": int,
    "frames_not_finite": int,
    "detections": int,
    "false_detections?": int,
    "leakage_detections?": int,
    "warnings": [str],
    "scenario": _SCENARIO,
    "fits": dict.fromkeys(SCHEMES, int),
    "limits": dict.fromkeys(LIMITS, float),
    "ues": [
        {"name": str, "shift": float, "taps": int, "slot": int}
        | {"nmse_db?": float, "noise_nmse_db?": float}
        | {"modulation?": str, "code_rate?": float, "bytes_per_frame?": float}
        | {"packets?": int, "packets_lost?": int, "goodput_bps?": float, "data_snr_db?": float}
    ],
    "status?": [
        {"name": str, "frames_silent": int, "frames_spilling": int, "angle_deg?!": float}
        | dict.fromkeys(_STATUS, float)
    ],
    "targets?": [
        {"ue": str, "range_m": float, "velocity_mps": float, "frames_found": int}
        | {"first_found?": _FOUND, "range_rmse_m?": float, "velocity_rmse_mps?": float}
        | {"angle_deg?": float, "true_at_first?": _STATE}
    ],
    "signal?": [
        {"ue!": str, "carriers": [{"hz": float, "db": float}]} | dict.fromkeys(_SIGNAL, float)
    ],
    "recording?": {"file": str, "offset": float, "ue!": str},
    "node?": str,
    "frame_offsets?": {"*": float},
    "scene_start_s?": float,
    "radios?": [{"node": str, "model": str, "serial": str, "delay!": float}],
}
_COMPARISON = {"quantity": str, "differs_from": [str], "reason": str} | dict.fromkeys(
    ("paper!", "formula!", "measured!", "margin!"), float
)
_STUDY = {"title": str, "settings": dict, "in_paper": bool, "papers_settings": bool} | {
    "comparisons": [_COMPARISON],
    "notes": [str],
    "pictures": {"*": str},
}
_STUDIES = {"version": str, "complete": bool, "studies": {"*": _STUDY}}
_SWEEP = {"version": str, "complete": bool, "scenario": dict, "varied": {"*": list}} | {
    "seeds": int,
    "warnings": [str],
}
_KINDS = {str: "text", bool: "true or false", dict: "a table", list: "a list"}


def read_summary(folder: Path) -> Summary:
    """The summary of a run, a sweep or studies, or an InputError that says why there is none."""
    path = folder / SUMMARY
    remedy = (
        "name the folder that demo, simulate, process, radio, fuse, study or sweep wrote with --out"
    )
    if not folder.is_dir():
        raise InputError(f"{folder}: {'not a' if folder.exists() else 'no such'} folder; {remedy}")
    if not path.is_file():
        raise InputError(f"{folder} holds no {SUMMARY}; {remedy}")
    text = read_text(path, "summary", _MAX_BYTES)
    try:
        summary = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON: {error}; restore it, or run again") from None
    if not isinstance(summary, dict) or not {"format", "command", "complete"} <= set(summary):
        raise InputError(f"{path} is not the summary of a run; {remedy}")
    if summary["format"] != FORMAT:
        upgrade = f"this version reads format {FORMAT}; upgrade gr-aps-isac"
        raise InputError(f"{path}: {SettingError('format', summary['format'], upgrade)}")
    try:
        if summary["command"] == "study":
            _check(summary, _STUDIES, "")
        elif summary["command"] == "sweep":
            _check(summary, _SWEEP, "")
        elif summary["command"] == "fuse":
            _check(summary, _FUSED, "")
        else:
            _check(summary, _RUN, "")
            _check_cell(summary)
    except InputError as error:
        raise InputError(f"{path}: {error}; restore the file, or run again") from None
    return summary


def stored_antennas(summary: Summary, table: str) -> Antennas:
    """Those of "bs" or of "radar"."""
    return from_table(Antennas, summary["scenario"].get(table, {}))


def stored_waveform(summary: Summary) -> Waveform:
    """It needs none of the files that the scenario names, which a whole `Scenario` would read."""
    scenario = summary["scenario"]
    fields = scenario["waveform"] | scenario["allocation"] | scenario.get("data", {})
    if fields.get("pilot") not in PILOTS:  # a user's own, on which no size or axis depends
        fields.pop("pilot", None)
    try:
        return Waveform(**{k: v for k, v in fields.items() if k in Waveform.__dataclass_fields__})
    except TypeError:
        raise InputError("scenario.waveform: a key is missing") from None


def _check_cell(summary: Summary) -> None:
    waveform = stored_waveform(summary)
    for table in ("bs", "radar"):
        stored_antennas(summary, table)
    names = [checks.name("ues.name", ue["name"]) for ue in summary["ues"]]
    checks.whole("the number of ues", len(names), 1, sys.maxsize)
    for ue in summary["ues"]:
        checks.whole("ues.taps", ue["taps"], 0, waveform.subcarriers)
        checks.whole("ues.slot", ue["slot"], 0, waveform.slots - 1)
    if "status" in summary and [ue["name"] for ue in summary["status"]] != names:
        raise InputError("status: its UEs are not those of ues")


def _check(value: Any, shape: Any, place: str) -> None:
    kind = shape if isinstance(shape, type) else type(shape)
    if kind is float:
        checks.real(place, value, -1e300, 1e300)
    elif kind is int:
        if type(value) is not int or not 0 <= value <= sys.maxsize:
            raise SettingError(place, value, "must be a count")
    elif not isinstance(value, kind):
        raise SettingError(place, value, f"must be {_KINDS[kind]}")
    if isinstance(shape, list):
        for n, each in enumerate(value):
            _check(each, shape[0], f"{place}[{n}]")
    for marked, inner in shape.items() if isinstance(shape, dict) else ():
        for key in value if marked == "*" else [marked.rstrip("?!")]:
            within = f"{place}.{key}".lstrip(".")
            if key not in value and "?" not in marked:
                raise InputError(f"{within}: missing")
            if key in value and not (value[key] is None and marked.endswith("!")):
                _check(value[key], inner, within)
