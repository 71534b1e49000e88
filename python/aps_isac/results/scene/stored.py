# SPDX-License-Identifier: GPL-3.0-or-later
"""A map as its folder holds it, cut down to what a picture can show."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...common import Real
from ...common.settings import from_table
from ...fusion.motion import POSITION, Motion, Movers
from ...io.tables import Table
from ..stored_detections import some_rows

_TRAIL_POINTS = 100
_OF_TRAILS = "track", "x_m", "y_m"
OF_LAST = "track", "x_m", "y_m", "vx_mps", "vy_mps", "x_sd_m", "y_sd_m", "xy_correlation"


class Overview(NamedTuple):
    """Each way is [time, thing, (x, y)], and ends where the thing is in the last frame."""

    names: list[str]
    sites: Real
    station: Real | None
    objects: Real  # none if the truth is not known
    trails: Real  # [row, (track, x, y)], in the order of time
    last: Real  # [track, OF_LAST]
    frame: int


def columns_of(tracks: Table, names: tuple[str, ...] = _OF_TRAILS) -> Real:
    return np.column_stack([tracks[name] for name in names]).astype(float)


def read_trails(path: Path, *, cut_off: bool) -> Real:
    rows = some_rows(path, _OF_TRAILS, cut_off=cut_off)
    return np.reshape([[float(row[name]) for name in _OF_TRAILS] for row in rows], (-1, 3))


def overview(summary: Mapping[str, Any], trails: Real) -> Overview:
    """A ValueError if the summary's positions are damaged."""
    scenario, made = summary["scenario"], summary["map"]
    frames = np.linspace(made["first_frame"], made["last_frame"], _TRAIL_POINTS)
    times_s = (made["start_s"] + made["frame_interval_s"] * frames).tolist()

    def ways(tables: list[dict[str, Any]]) -> Real:
        movers = Movers([from_table(Motion, {"position": None} | each) for each in tables])
        return np.array([movers.at(each)[:, :2] for each in times_s])

    station = scenario.get("bs", {}).get("position")
    return Overview(
        [ue["name"] for ue in summary["ues"]],
        ways(scenario.get("ue", [])),
        station and np.array(POSITION.check("bs.position", station)),
        ways(scenario.get("object", [])),
        trails,
        np.reshape([[each[name] for name in OF_LAST] for each in made["last"]], (-1, len(OF_LAST))),
        made["last_frame"],
    )
