# SPDX-License-Identifier: GPL-3.0-or-later
"""The geometry of the views from above. One radar looks up its own, with positive angles left."""

import math
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ..common import Index, Real

ACROSS, ALONG = "To the left (m)", "Ahead (m)"
DEVIATIONS = 3  # that an ellipse round a track spans
_SPOKES_DEG, _MOST_RINGS = 30, 5


def places(range_m: ArrayLike, angle_deg: ArrayLike) -> Real:
    """[across or along, ...]"""
    angles = np.radians(angle_deg)
    return np.asarray(np.asarray(range_m) * np.array([np.sin(angles), np.cos(angles)]))


def reach_m(ranges_m: Iterable[float], least_m: float) -> float:
    """A round distance that holds them all."""
    furthest = 1.1 * max([least_m, *ranges_m])
    step = _step(furthest)
    return step * math.ceil(furthest / step)


def _step(span: float) -> float:
    decade = 10.0 ** math.floor(math.log10(span / _MOST_RINGS))
    return next(n * decade for n in (1, 2, 5, 10, 20) if n * decade * _MOST_RINGS >= span)


def spokes_deg(*, is_round: bool) -> Index:
    return np.arange(-150, 181, _SPOKES_DEG) if is_round else np.arange(-90, 91, _SPOKES_DEG)


def grid(reach: float, *, is_round: bool) -> Real:
    """[across or along, point]: rings and spokes, with NaN between them."""
    step, edge = _step(reach), 180 if is_round else 90
    arc = np.append(np.linspace(-edge, edge, edge + 1), np.nan)
    rings = [places(ring, arc) for ring in np.arange(reach, step / 2, -step)]
    spokes = [places([0, reach, np.nan], [each] * 3) for each in spokes_deg(is_round=is_round)]
    return np.hstack(rings + spokes)


def ellipses(tracks: Real) -> Real:
    """[track, point, (x, y)], from [track, the columns of tracks.csv after the time]."""
    _, x, y, _, _, x_sd, y_sd, correlation = tracks.T[..., None]
    turn = np.linspace(0, 2 * np.pi, 33)
    along = correlation * np.cos(turn) + np.sqrt(1 - correlation.clip(-1, 1) ** 2) * np.sin(turn)
    return np.stack([x + DEVIATIONS * x_sd * np.cos(turn), y + DEVIATIONS * y_sd * along], axis=-1)


def bounds(*points: Real) -> Real:
    """[low or high, (x, y)] with a margin, of arrays whose last axis is (x, y)."""
    every = np.vstack([each.reshape(-1, 2) for each in points])
    every = every[np.isfinite(every).all(axis=1)]
    low, high = every.min(axis=0), every.max(axis=0)
    margin = 0.08 * max(*(high - low), 10)
    return np.array([low - margin, high + margin])
