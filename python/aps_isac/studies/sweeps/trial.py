# SPDX-License-Identifier: GPL-3.0-or-later
"""One simulation of a sweep, and the figures that are kept of it."""

import json
import math
import threading
from pathlib import Path
from typing import Any

import numpy as np

from ...flowgraphs.loopback import Loopback
from ...results.summary import Summary
from ...scenario import Scenario
from ...scenario.document import Table
from ..engine.study import Result, Row

_OF_UE = ("nmse_db", "learning_nmse_db", "noise_nmse_db", "taps", "false_detections")
_OF_STATUS = ("snr_db", "frames_silent", "frames_spilling")
_OF_RADAR = ("detection_rate", "range_rmse_m", "velocity_rmse_mps")
COLUMNS = (*_OF_UE[:3], *_OF_STATUS, "taps", *_OF_RADAR, "false_detections", "frames_dropped")
DATA_COLUMNS = ("goodput_bps", "packets", "packets_lost", "bytes_per_frame")
ANGLE_COLUMNS = ("angle_rmse_deg", "target_angle_rmse_deg")
MAP_COLUMNS = {"gospa_m": "gospa_m", "map_rmse_m": "rmse_m"} | {
    "map_missed": "missed",
    "map_false": "false",
}
_MOST_WARNINGS = 20


def run_trial(document: Table, folder: Path, seed: int, impl: str) -> Result:
    loopback = Loopback(Scenario.from_dict(document | {"seed": seed}, folder=folder), impl=impl)
    loopback.run(threading.Event())
    summary = loopback.summary()
    rows = [_row(summary, u) for u in range(len(summary["ues"]))]
    kept = json.dumps([rows, summary["warnings"][:_MOST_WARNINGS]])
    return {"json": np.frombuffer(kept.encode(), np.uint8)}


def unpacked(result: Result) -> tuple[list[Row], list[str]]:
    """A row for each UE, and the warnings."""
    rows, warnings = json.loads(result["json"].tobytes())
    return rows, warnings


def _row(summary: Summary, position: int) -> Row:
    ue, status = summary["ues"][position], summary["status"][position]
    row = {"ue": ue["name"], "frames_dropped": summary["frames_dropped"]}
    row |= {key: ue.get(key) for key in _OF_UE} | {key: status[key] for key in _OF_STATUS}
    row |= {key: ue[key] for key in (*DATA_COLUMNS, "angle_rmse_deg") if key in ue}
    made = summary.get("map", {})
    row |= {column: made[key] for column, key in MAP_COLUMNS.items() if key in made}
    targets = [each for each in summary["targets"] if each["ue"] == ue["name"]]
    return row | (_radar(targets, summary["frames"]) if targets else {})


def _radar(targets: list[dict[str, Any]], frames: int) -> Row:
    """Over all its targets, and all the frames in which each was found."""
    found = sum(each["frames_found"] for each in targets)
    row = {"detection_rate": found / (len(targets) * frames)}
    for key in _OF_RADAR[1:] if found else ():
        squares = (each.get(key, 0) ** 2 * each["frames_found"] for each in targets)
        row[key] = math.sqrt(sum(squares) / found)
    if angles := [each["angle_rmse_deg"] for each in targets if "angle_rmse_deg" in each]:
        row["target_angle_rmse_deg"] = math.sqrt(np.mean(np.square(angles)))
    return row
