# SPDX-License-Identifier: GPL-3.0-or-later
"""The radars' measurements, as paths from a sender by way of an object to a receiver.

A radar's own echo is the path from itself: twice its range long, and shrinking at twice its
velocity. With n = SNR, an error is 0.45 cells over the root of n, a little more than the
Cramér-Rao bound, and then what no SNR takes away.
"""

import numpy as np
from numpy.typing import ArrayLike

from ..common import Index, Real
from ..phy.antennas.array import angle_axis_deg, look_alikes
from .layout import Layout

# The columns of a table of them. The two UEs are positions in the cell.
FRAME, RECEIVER, SENDER, PATH, RATE, SNR, ANGLE = range(7)
NONE: Real = np.zeros((0, 7))
_OVER_ROOT_SNR, _LEAST_PATH_CELLS, _LEAST_RATE_CELLS = 0.45, 0.005, 0.03
_LEAST_SINE = 0.015  # what calibration leaves
_NEAREST_CELLS = 0.1  # within which a radar hears its own leakage


def as_rows(*columns: ArrayLike) -> Real:
    return np.column_stack(np.broadcast_arrays(*columns)).astype(float)


def own_echoes(
    frame: ArrayLike,
    ue: ArrayLike,
    range_m: Real,
    velocity_mps: Real,
    snr_db: Real,
    angle: ArrayLike = np.nan,
) -> Real:
    return as_rows(frame, ue, ue, 2 * range_m, -2 * velocity_mps, snr_db, angle)


def renumbered(rows: Real, frames: Index) -> Real:
    """With so many [ue] added to each radar's frames."""
    rows = rows.copy()
    rows[:, FRAME] += frames[rows[:, RECEIVER].astype(int)]
    return rows


class Errors:
    """How well a cell's radars measure.

    Attributes:
        is_line: The antennas give only an angle's sine, which then stands for it.
    """

    def __init__(self, layout: Layout) -> None:
        waveform, antennas = layout.waveform, layout.antennas
        self.layout = layout
        self.path_cell, self.rate_cell = (
            2 * waveform.range_resolution_m,
            2 * waveform.velocity_resolution_mps,
        )
        self.period = 2 * waveform.unambiguous_range_m
        self.rate_spans = 4 * waveform.max_velocity_mps / np.array([waveform.pilot_every, 1])
        self.has_angles = len(antennas) > 1 and layout.settings.angles and not look_alikes(antennas)
        self.is_line = bool(angle_axis_deg(antennas)[-1] == 90)
        spreads = np.var([each[1:3] for each in antennas._each], axis=0)
        self._aperture = (
            8 * np.pi**2 * len(antennas) * (spreads[0] if self.is_line else spreads.mean())
        )

    def variances(self, snr_db: Real) -> Real:
        """[path, rate or angle][measurement]"""
        noise = 10 ** (-np.clip(snr_db, 0, 200) / 10)
        cells = _OVER_ROOT_SNR**2 * noise
        placed = (2 * self.layout.settings.position_error_m) ** 2
        return np.array(
            [
                self.path_cell**2 * (cells + _LEAST_PATH_CELLS**2) + placed,
                self.rate_cell**2 * (cells + _LEAST_RATE_CELLS**2),
                noise / max(self._aperture, 1e-9) + _LEAST_SINE**2,
            ]
        )

    def usable(self, rows: Real) -> Real:
        is_own = rows[:, SENDER] == rows[:, RECEIVER]
        nearest = np.minimum(rows[:, PATH], self.period - rows[:, PATH])
        is_wanted = np.where(
            is_own, nearest > _NEAREST_CELLS * self.path_cell, self.layout.settings.bistatic
        )
        return np.asarray(rows[is_wanted & np.isfinite(rows[:, :ANGLE]).all(axis=1)])


class Measurements:
    """One frame's, sorted by their pair of UEs and then by length.

    Attributes:
        sites: [ue, (x, y, vx, vy)] in that frame.
        receivers: [pair], like `senders`, of the pairs that have any.
        pair: [measurement]
        keys: [measurement], ascending.
        values: [path, rate or angle][measurement], like `variances`. An angle may be NaN.
        weights: [pair]: what one of its paths counts for. Both ways between two UEs are one path.
    """

    def __init__(self, errors: Errors, sites: Real, rows: Real) -> None:
        self.errors, self.sites = errors, sites
        codes = (rows[:, RECEIVER] * len(sites) + rows[:, SENDER]).astype(int)
        is_there = np.bincount(codes, minlength=1) > 0
        self.receivers, self.senders = np.divmod(np.flatnonzero(is_there), len(sites))
        pair = (np.cumsum(is_there) - 1)[codes]
        keys = 4 * errors.period * pair + rows[:, PATH] % errors.period
        order = np.argsort(keys)
        self.rows, self.pair, self.keys = rows[order], pair[order], keys[order]
        self.is_own = self.receivers == self.senders
        self.weights = np.where(self.is_own, 1, 0.5)
        angles = (
            np.radians(self.rows[:, ANGLE]) if errors.has_angles else np.full(len(rows), np.nan)
        )
        angles = np.sin(angles) if errors.is_line else angles
        self.values = np.array([self.rows[:, PATH], self.rows[:, RATE], angles])
        self.variances = errors.variances(self.rows[:, SNR])
        self.has_angles = bool(np.isfinite(angles).any())

    def __len__(self) -> int:
        return len(self.rows)

    def only(self, kept: ArrayLike) -> "Measurements":
        return Measurements(self.errors, self.sites, self.rows[np.asarray(kept)])

    @property
    def most_support(self) -> float:
        """Of an object that every pair sees. An angle counts as much as its path."""
        return float(self.weights.sum() + self.has_angles * self.is_own.sum())
