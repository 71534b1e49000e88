# SPDX-License-Identifier: GPL-3.0-or-later
"""Turns the neighbours' paths, as a radar hears them, into their true lengths and rates.

A radar measures against its own frames and carrier, from which a neighbour's differ by its timing
advance and by its clock. The direct path between the two has the same offsets and a known length:

    path = heard - heard directly + distance

and likewise the rate (Willis, 1991). With one clock and no direct path, the advances alone will do.
"""

import numpy as np

from ..common import Real
from .layout import Layout
from .measurements import FRAME, PATH, RATE, RECEIVER, SENDER, SNR, Errors
from .motion import Motion, ranges_and_rates

_SURELY_DB, _PLAUSIBLY_DB = 20, 6  # over the sender's next path
_NEAR_CELLS, _FREE_CELLS = 0.5, 4  # from where the direct path is expected
_STILL_CELLS = 0.1
_LEAST_FRAMES, _TOLERANCE_CELLS = 3, 0.05


class DirectPaths:
    """It also compares them with the positions: over both ways, the clocks cancel."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._errors = layout, Errors(layout)
        self._excess_m, self._counts = np.zeros((2, len(layout.names), len(layout.names)))

    def referenced(self, rows: Real) -> Real:
        """Those of any frames and radars, less the direct paths and what has no reference."""
        is_own = rows[:, SENDER] == rows[:, RECEIVER]
        if is_own.all():
            return rows
        layout, errors, count = self._layout, self._errors, len(self._layout.names)
        paths = rows[~is_own]
        frames, frame_of = np.unique(paths[:, FRAME].astype(int), return_inverse=True)
        codes = ((frame_of * count + paths[:, RECEIVER]) * count + paths[:, SENDER]).astype(int)
        order = np.argsort(codes - np.nan_to_num(paths[:, SNR]).clip(-400, 400) / 1000)
        paths, codes = paths[order], codes[order]
        is_first = np.diff(codes, prepend=-1) > 0
        first, group = np.flatnonzero(is_first), np.cumsum(is_first) - 1
        distances, rates, advances = _geometry(layout, frames).reshape(3, -1)[:, codes[first]]

        later = _wrapped(paths[first, PATH] - distances - advances, errors.period)
        following = np.where(np.append(is_first[1:], True), -np.inf, np.roll(paths[:, SNR], -1))
        margins = paths[first, SNR] - following[first]
        reach = errors.path_cell * (_NEAR_CELLS if layout.shares_clock else _FREE_CELLS)
        is_direct = (abs(later) < reach) & (margins > _PLAUSIBLY_DB)
        is_direct |= (margins > _SURELY_DB) & np.isfinite(margins)
        pairs = codes[first][is_direct] % count**2
        self._excess_m += np.bincount(pairs, later[is_direct], count**2).reshape(count, -1)
        self._counts += np.bincount(pairs, minlength=count**2).reshape(count, -1)

        beyond = paths[:, PATH] - (later * is_direct + advances + distances)[group]
        faster = paths[:, RATE] - np.where(is_direct, paths[first, RATE], rates)[group]
        paths[:, PATH] = distances[group] + (beyond + reach) % errors.period - reach
        paths[:, RATE] = rates[group] + faster
        is_kept = (is_direct | layout.shares_clock)[group] & ~(is_first & is_direct[group])
        is_kept &= (abs(faster) > _STILL_CELLS * errors.rate_cell) | (not layout.drops_still)
        is_kept &= paths[:, PATH] > distances[group] - _STILL_CELLS * errors.path_cell
        return np.vstack([rows[is_own], paths[is_kept]])

    def moved(self, rows: Real, earlier: Layout) -> Real:
        """Measurements that were referenced with other positions, as these would have had them."""
        others = np.flatnonzero(rows[:, SENDER] != rows[:, RECEIVER])
        if not others.size or list(map(_way, earlier.motions)) == list(
            map(_way, self._layout.motions)
        ):
            return rows
        frames, frame_of = np.unique(rows[others, FRAME], return_inverse=True)
        changes = (_geometry(self._layout, frames) - _geometry(earlier, frames))[:2]
        radars, senders, rows = *rows[others].T[[RECEIVER, SENDER]].astype(int), rows.copy()
        rows[others, PATH : RATE + 1] += changes[:, frame_of, radars, senders].T
        return rows

    def warnings(self) -> list[str]:
        layout, means = self._layout, self._excess_m / np.maximum(self._counts, 1)
        longer = (means + means.T) / 2 * (np.minimum(self._counts, self._counts.T) >= _LEAST_FRAMES)
        a, b = divmod(int(abs(longer).argmax()), len(longer))
        slack = 4 * layout.settings.position_error_m + _TOLERANCE_CELLS * self._errors.path_cell
        if abs(longer[a, b]) < slack:
            return []
        return [
            f"the direct path between {layout.names[a]!r} and {layout.names[b]!r} is "
            f"{abs(longer[a, b]):.1f} m {'longer' if longer[a, b] > 0 else 'shorter'} than their "
            "positions say; check those, their line of sight, and each radio's calibration"
        ]


def _way(motion: Motion) -> tuple[object, ...]:
    return motion.position, motion.velocity, motion.waypoints


def _geometry(layout: Layout, frames: Real) -> Real:
    """[distance, its rate, or what the advances add][frame, receiver, sender]"""
    found = []
    for frame in frames.tolist():
        sites = layout.sites.at(layout.time_s(frame))
        early = layout.advances_m(sites)
        found.append([*ranges_and_rates(sites, sites)[:2], early[:, None] - early])
    return np.asarray(found).swapaxes(0, 1)


def _wrapped(values: Real, period: float) -> Real:
    return np.asarray(values - period * np.rint(values / period))
