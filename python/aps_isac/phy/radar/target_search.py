# SPDX-License-Identifier: GPL-3.0-or-later
"""From maps to targets: detects, fits, resolves close ones, and looks again under those found."""

from collections.abc import Iterator

import numpy as np

from ...common import Complex, Index, Real
from . import close_targets
from .detector import Detector, Peaks, strongest_first
from .range_velocity_map import RangeVelocityMap
from .target_fit import MAX_REFINED, Fit, TargetFit

_COMPARABLE = 0.1  # in energy: a weaker peak beside a target cannot be its other half
Echoes = tuple[Complex, Complex]  # [symbol, path] and [path, tone], whose product is the fitted G


class TargetSearch:
    def __init__(
        self, own_map: RangeVelocityMap, detector: Detector, fit: TargetFit, *, splits: bool
    ) -> None:
        self._map, self._detector, self._fit, self._splits = own_map, detector, fit, splits

    def __call__(self, ratio: Complex, power: Real, energy: Real, floor: Real) -> Peaks:
        """From G [frame, symbol, tone], its maps, its energies and their floors."""
        peaks = self._detector.peaks(power, energy, floor)
        crowded = np.flatnonzero(np.bincount(peaks["frame"]) >= MAX_REFINED)
        again = np.setdiff1d(self._detector.may_hide_others(peaks), crowded)
        targets, fitted = self.refined(ratio, peaks, np.arange(len(ratio)))
        if not len(again):
            return targets
        left = ratio[again]
        for each, frame in zip(left, again.tolist(), strict=True):
            each -= fitted[frame][0] @ fitted[frame][1]
        known = targets[np.isin(targets["frame"], again)]
        known["frame"] = again.searchsorted(known["frame"])
        maps = np.concatenate([self._map.power(left[part]) for part in self._map.parts(len(left))])
        floor = self._detector.floor(maps, energy[again])
        more = self._detector.peaks(maps, energy[again], floor, known)
        if not len(more):
            return targets
        more["frame"] = again[more["frame"]]
        frames = np.unique(more["frame"])
        peaks = strongest_first(np.concatenate([peaks[np.isin(peaks["frame"], frames)], more]))
        others = targets[~np.isin(targets["frame"], frames)]
        return strongest_first(np.concatenate([others, self.refined(ratio, peaks, frames)[0]]))

    def refined(
        self, ratio: Complex, peaks: Peaks, frames: Index
    ) -> tuple[Peaks, dict[int, Echoes]]:
        """Moves the peaks of these frames. Gives the targets behind them, and each frame's fit.

        Frames with equally many peaks are fitted together.
        """
        starts, ends = (peaks["frame"].searchsorted(frames + n) for n in (0, 1))
        counts, fitted = np.minimum(ends - starts, MAX_REFINED), dict[int, Echoes]()
        stays, paths = np.ones(len(peaks), bool), []
        for count in np.unique(counts[counts > 0]):
            alike, own = frames[counts == count], starts[counts == count, None] + np.arange(count)
            guesses = np.stack([peaks["doppler"][own], peaks["delay"][own]], axis=-1)
            fit = self._fit(ratio if len(alike) == len(ratio) else ratio[alike], guesses)
            peaks["doppler"][own], peaks["delay"][own] = np.moveaxis(fit.places, -1, 0)
            fitted |= dict(zip(alike.tolist(), zip(*fit[1:3], strict=True), strict=True))
            suspects = self._suspects(fit, peaks["floor"][own])
            for n in np.flatnonzero(suspects.any(axis=1)):
                frame = int(alike[n])
                for members, found in self._split(ratio[frame], peaks[own[n]], suspects[n], fitted):
                    stays[own[n][members]] = False
                    paths.append(found)
        return strongest_first(np.concatenate([peaks[stays], *paths])) if paths else peaks, fitted

    def _suspects(self, fit: Fit, floors: Real) -> Index:
        """[frame, target]: those that one path fits badly, or that have a like one beside them."""
        least = close_targets.SIGNIFICANT * floors
        needed = np.maximum(least, close_targets.LEAST_SHARE * fit.energies) / 2
        turns = fit.places[:, :, None] - fit.places[:, None]
        apart = np.abs((turns - np.rint(turns)) * self._fit.sizes).max(axis=-1)
        is_like = fit.energies[:, None] > _COMPARABLE * fit.energies[..., None]
        has_twin = np.sum((apart < close_targets.BESIDE) & is_like, axis=-1) > 1
        is_strong = fit.energies > 4 * least
        return np.asarray(((fit.misfits > needed) | has_twin) & is_strong & self._splits)

    def _split(
        self, ratio: Complex, peaks: Peaks, suspects: Index, fitted: dict[int, Echoes]
    ) -> Iterator[tuple[Index, Peaks]]:
        """Some of one frame's peaks, and the paths that replace them. `fitted` follows."""
        fit, frame = self._fit, int(peaks["frame"][0])
        places, is_free = (
            np.column_stack([peaks["doppler"], peaks["delay"]]),
            np.ones_like(suspects),
        )
        for first in np.flatnonzero(suspects):
            apart = close_targets.cells_apart(places[first, None], places, fit.sizes)[0]
            members = np.flatnonzero(is_free & (apart < close_targets.REACH))
            if not is_free[first] or len(members) > 2 * close_targets.MOST_PATHS:
                continue
            is_free[members] = False
            slow, fast = fitted[frame]
            slow = slow.copy()
            slow[:, members] = 0
            floor = float(peaks["floor"][members[0]])
            cluster = close_targets.resolve(fit, ratio - slow @ fast, places[members], floor)
            if cluster is None or len(cluster.gains) == len(members) == 1:
                continue
            echoes = fit.over_symbols(cluster.places[:, 0])[:, 0].T * cluster.gains
            fitted[frame] = (
                np.hstack([slow, echoes.astype(np.complex64)]),
                np.vstack([fast, fit.over_tones(cluster.places)[:, 0]]),
            )
            yield members, self._as_peaks(cluster, peaks[members[:1]])

    def _as_peaks(self, cluster: close_targets.Cluster, like: Peaks) -> Peaks:
        rows, columns = self._map.shape
        found = like.repeat(len(cluster.gains))
        found["doppler"], found["delay"] = cluster.places.T
        found["row"] = (np.rint(found["doppler"] * rows) + rows // 2) % rows
        found["column"] = np.rint(found["delay"] * columns) % columns
        found["power"] = np.abs(cluster.gains) ** 2 * self._map.gain
        return found
