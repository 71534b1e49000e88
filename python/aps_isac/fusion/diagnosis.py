# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells when the radars contradict their positions, or cannot place an object at all."""

import numpy as np
from numpy.typing import NDArray

from ..common import checks
from .association import Expected, Matches, States
from .layout import Layout
from .measurements import ANGLE, RECEIVER, Measurements

_EVERY, _LEAST_COUNT, _LEAST_UPDATES = 4, 3, 5
_WIDENING = 0.5  # cells, by which a wrong position may put a radar's echoes off
_CONTRADICTS, _MOST_COST = 3, 25  # squared deviations: on average, and of any one range
_BY_SHIFT = 0.5  # of the ranges' squared errors, which moving the UE must take away
_ODD_ONE = 0.4  # of the other radars' share of detections that fit a confirmed track
_MERGED = 2  # cells, within which two objects' echoes disturb each other
_UNEXPLAINED = 0.6
_FLAT = 0.02  # of the radars' extent, within which they lie on one line


def _is_alone(expected: Expected, own: Measurements) -> NDArray[np.bool_]:
    """[track, radar]"""
    paths, rates = (abs(e[:, None] - e) for e in expected.values[:, :2].swapaxes(0, 1))
    is_close = (paths < _MERGED * own.errors.path_cell) & (rates < _MERGED * own.errors.rate_cell)
    return np.asarray(is_close.sum(axis=1) == 1)


class Diagnosis:
    """Sums over the updates, for each radar."""

    def __init__(self, layout: Layout) -> None:
        self._layout, count = layout, len(layout.names)
        self._sites, self._updates = layout.sites.at(0), 0
        self._heard, self._explained, self._counts, self._misfits = np.zeros((4, count))
        self._squares, self._fitting, self._angles, self._fitting_angles = np.zeros((4, count))
        self._normals, self._pulls = np.zeros((count, 2, 2)), np.zeros((count, 2))
        self._has_paths = False

    def add(
        self, seen: Measurements, tracks: States, matches: Matches, is_claimed: NDArray[np.bool_]
    ) -> None:
        """With the confirmed tracks, and all measurements that any track has claimed."""
        self._updates += 1
        if self._updates % _EVERY != 1:
            return
        is_own, count = seen.is_own[seen.pair], len(self._heard)
        self._sites, self._has_paths = seen.sites, self._has_paths or not is_own.all()
        radars = seen.rows[is_own, RECEIVER].astype(int)
        self._heard += np.bincount(radars, minlength=count)
        self._explained += np.bincount(radars, is_claimed[is_own], count)
        if seen.has_angles:
            has_angle = (matches.hits >= 0) & np.isfinite(seen.rows[matches.hits, ANGLE])
            self._angles += np.bincount(seen.receivers, has_angle.sum(axis=0), count)
            self._fitting_angles += np.bincount(
                seen.receivers, (matches.supports > 1).sum(0), count
            )
        if len(tracks.means) and is_own.any():
            self._compare(
                seen.only(is_own), tracks, matches.hits[:, seen.is_own] >= 0, is_claimed[is_own]
            )

    def _compare(
        self,
        own: Measurements,
        tracks: States,
        has_hit: NDArray[np.bool_],
        is_claimed: NDArray[np.bool_],
    ) -> None:
        """Least squares for each radar's place, from the ranges that fit a track or nearly do."""
        expected, radars = Expected(tracks, own), own.receivers
        hits = np.where(has_hit, expected.match().hits, expected.match(_WIDENING).hits)
        counted = (hits >= 0) & (has_hit | ~is_claimed[hits]) & _is_alone(expected, own)
        longer, toward = expected.residuals(0, hits) * counted, expected.slopes[:, 0, :, :2] / 2
        self._fitting[radars] += has_hit.sum(axis=0)
        self._counts[radars] += counted.sum(axis=0)
        self._misfits[radars] += np.minimum(longer**2 / own.variances[0][hits], _MOST_COST).sum(0)
        self._squares[radars] += np.sum((longer / 2) ** 2, axis=0)
        self._normals[radars] += np.einsum("tr,trk,trl->rkl", counted, toward, toward)
        self._pulls[radars] -= np.einsum("tr,trk->rk", longer / 2, toward)

    def warnings(self) -> list[str]:
        if self._updates < _LEAST_UPDATES or not self._heard.any():
            return []
        found = self._of_geometry(), self._of_positions(), self._of_angles()
        return [each for each in found if each]

    def _of_geometry(self) -> str:
        places = self._sites[self._heard > 0, :2]
        names = checks.listing([self._layout.names[u] for u in np.flatnonzero(self._heard)])
        if self._angles.any() or self._fitting_angles.any():
            return ""
        if len(places) == 1 and self._has_paths:
            return ""  # its neighbours' paths place the objects
        if len(places) == 1:
            return (
                f"only the radar of {names} detects anything, and one radar without angles cannot "
                "place an object; the map needs three that are not on a line, or radar.antennas"
            )
        along, across = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
        if across > _FLAT * along:
            return ""
        ghosts = ", and false crossings may show as tracks" * (
            len(places) == 2 and not self._has_paths
        )
        return (
            f"the geometry is ambiguous: the radars of {names} lie on one line, so each track may "
            f"be at its mirror image{ghosts}; their heading chooses the side, and a radar off that "
            "line or radar.antennas would settle it"
        )

    def _of_positions(self) -> str:
        normals = self._normals + 0.01 * np.maximum(self._counts, 1)[:, None, None] * np.eye(2)
        shifts = np.linalg.solve(normals, self._pulls[..., None])[..., 0]
        is_steady = np.sum(shifts * self._pulls, axis=1) > _BY_SHIFT * self._squares
        misfits = self._misfits / np.maximum(self._counts, 1) * (self._counts >= _LEAST_COUNT)
        remedy = "check the positions and each radio's calibration, or raise fusion.position_error"
        fitting = self._fitting / np.maximum(self._heard, 1)
        is_steady |= fitting < _ODD_ONE * np.median(fitting[self._heard > 0])
        if (misfits := misfits * is_steady).max() > _CONTRADICTS:
            x, y = shifts[worst := int(misfits.argmax())]
            return (
                f"the radars' ranges contradict their positions, most of all at "
                f"{self._layout.names[worst]!r}, which would fit better if it lay {x:+.1f} m in x "
                f"and {y:+.1f} m in y from there; {remedy}"
            )
        is_odd = self._heard - self._explained > np.maximum(_UNEXPLAINED * self._heard, 1)
        if is_odd.any() and np.count_nonzero(self._heard) > 1:
            names = checks.listing([self._layout.names[u] for u in np.flatnonzero(is_odd)])
            return (
                f"most detections of {names} fit no track: too few other radars see those "
                "objects, their echoes merge in its cells, or the ranges contradict the positions; "
                f"{remedy}"
            )
        return ""

    def _of_angles(self) -> str:
        is_odd = (self._angles >= _LEAST_COUNT) & (2 * self._fitting_angles < self._angles)
        if not is_odd.any():
            return ""
        names = checks.listing([self._layout.names[u] for u in np.flatnonzero(is_odd)])
        return f"the angles of {names} contradict the ranges; check each heading, and calibrate"
