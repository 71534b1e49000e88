# SPDX-License-Identifier: GPL-3.0-or-later
"""Where things are in the plane, and how they move."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ..common import Real, SettingError, checks
from ..common.settings import Kind, check_settings, setting
from ..common.units import quantity

MAX_WAYPOINTS = 1000
_LIMITS = {"m": 1e7, "m/s": 1e5, "s": 1e9}
Point = tuple[float, ...]


def _numbers(key: str, given: Any, units: Sequence[str], example: str) -> Point:
    listed = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(listed, list | tuple) or len(listed) != len(units):
        raise SettingError(key, given, f"must be {example}")
    return tuple(
        checks.real(key, quantity(key, each, unit), -_LIMITS[unit], _LIMITS[unit], unit)
        for each, unit in zip(listed, units, strict=True)
    )


def _waypoints(key: str, given: Any) -> tuple[Point, ...]:
    example = "a list of [time in s, x, y], such as [[2.5, 10, 30]]"
    if not isinstance(given, list | tuple):
        raise SettingError(key, given, f"must be {example}")
    checks.whole(f"the number of {key}", len(given), 1, MAX_WAYPOINTS)
    rows = tuple(_numbers(key, each, ("s", "m", "m"), example) for each in given)
    if np.diff([0, *(each[0] for each in rows)]).min() < 1e-6:
        raise SettingError(key, given, "their times must rise, from after 0")
    return rows


POSITION = Kind(partial(_numbers, units=("m", "m"), example="[x, y] in m"), "`[x, y]` in m")
_VELOCITY = Kind(partial(_numbers, units=("m/s",) * 2, example="[x, y] in m/s"), "`[x, y]` in m/s")
_WAYPOINTS = Kind(_waypoints, f"up to {MAX_WAYPOINTS:,} of `[s, x, y]`")


@dataclass(frozen=True, kw_only=True)
class Motion:
    position: Point = setting(POSITION, "At the start of frame 0")
    velocity: Point | None = setting(_VELOCITY, "Unset, it stands still or has waypoints", None)
    waypoints: tuple[Point, ...] | None = setting(
        _WAYPOINTS,
        "It goes straight from each to the next. At the last it stops, or starts again if that "
        "is its `position`",
        None,
    )

    def __post_init__(self) -> None:
        check_settings(self)
        if self.velocity and self.waypoints:
            raise SettingError("velocity", list(self.velocity), "give it or waypoints")

    def at(self, time_s: float) -> tuple[Real, Real]:
        """Its position and its velocity."""
        if not self.waypoints:
            velocity = np.array(self.velocity or (0.0, 0.0))
            return self.position + velocity * time_s, velocity
        way = np.array([(0, *self.position), *self.waypoints])
        if self.waypoints[-1][1:] == self.position:
            time_s %= way[-1, 0]
        if (leg := max(1, int(way[:, 0].searchsorted(time_s, "right")))) == len(way):
            return way[-1, 1:], np.zeros(2)
        velocity = (way[leg, 1:] - way[leg - 1, 1:]) / (way[leg, 0] - way[leg - 1, 0])
        return way[leg - 1, 1:] + velocity * (time_s - way[leg - 1, 0]), velocity


class Movers:
    """Many of them at once."""

    def __init__(self, motions: Sequence[Motion]) -> None:
        self._starts = np.reshape([np.hstack(each.at(0)) for each in motions], (-1, 4))
        self._turning = {n: each for n, each in enumerate(motions) if each.waypoints}

    def __len__(self) -> int:
        return len(self._starts)

    def at(self, time_s: float) -> Real:
        """[mover, (x, y, vx, vy)]"""
        states = self._starts.copy()
        states[:, :2] += states[:, 2:] * time_s
        for n, each in self._turning.items():
            states[n] = np.hstack(each.at(time_s))
        return states


def ranges_and_rates(states: Real, origins: Real) -> tuple[Real, Real, Real]:
    """[state, origin]: the distances, how fast they grow, and the directions as (x, y)."""
    apart = states[:, None] - origins
    ranges = np.maximum(np.hypot(apart[..., 0], apart[..., 1]), 1e-3)
    toward = apart[..., :2] / ranges[..., None]
    return ranges, toward[..., 0] * apart[..., 2] + toward[..., 1] * apart[..., 3], toward
