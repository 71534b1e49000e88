# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames of samples to maps and targets. Clutter leaves the echo matrix G[symbol, tone] here:

"mean":          G[m, k] -= sum of w[m] G[m, k] / sum of w[m], for the map's window w
a background:    G[m, k] -= b B[k], with the gain b fitted to G by least squares
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common import Complex, Index, Real
from ..waveform import Assignment, Waveform, slot_taper, taper
from .detector import Detection, DetectionTable, Detector, Peaks, strongest_first
from .echo_matrix import EchoMatrix, are_clipped
from .neighbour_canceller import NeighbourCanceller
from .range_velocity_map import RangeVelocityMap
from .settings import RadarSettings
from .target_fit import MAX_REFINED, Fit, TargetFit

_CACHED_VALUES = 2**15  # of the frames that take each step together


class RadarReport(NamedTuple):
    detections: list[Detection]  # strongest first
    valid: bool  # the samples were finite
    clipped: bool


class RadarReports(NamedTuple):
    """Those of many frames, which are numbered from 0."""

    detections: DetectionTable
    valid: NDArray[np.bool_]
    clipped: NDArray[np.bool_]


def background_response(waveform: Waveform, assignment: Assignment, frames: Complex) -> Complex:
    """[subcarrier]: the mean response in samples [frame, symbol, N + cp]; 0 where unknown."""
    echoes, response = (
        EchoMatrix(waveform, assignment),
        np.zeros(waveform.subcarriers, np.complex64),
    )
    means = [echoes.divide(symbols).mean(axis=0) for symbols in frames]
    response[echoes.k + waveform.subcarriers // 2] = np.mean(means, axis=0)
    return response


class RadarChain:
    """Cancels the neighbours, removes clutter, makes the map, detects and refines.

    Args:
        neighbours: The covers of the UEs that may be heard.
        background: From `background_response`.
    """

    def __init__(
        self,
        waveform: Waveform,
        assignment: Assignment,
        settings: RadarSettings,
        *,
        neighbours: Sequence[int] = (),
        background: Complex | None = None,
    ) -> None:
        self._waveform, self._background = waveform, background
        self._map = RangeVelocityMap(waveform, assignment, settings)
        self._detector = Detector(waveform, settings)
        # Weighted like the map, so that a mover leaves no more than its own sidelobe behind.
        weights = taper(settings.window, waveform.symbols)
        self._mean = (
            (weights / weights.sum()).astype(np.complex64) if settings.clutter == "mean" else None
        )
        echoes = self._echoes = self._map.echoes
        self._fit = TargetFit(echoes, self._mean)
        self._canceller = None
        if neighbours and waveform.shares_band:
            self._canceller = NeighbourCanceller(echoes, assignment.cover, neighbours)

    def __call__(self, symbols: Complex) -> tuple[Real, RadarReport]:
        """The map [velocity, range], and the rest, from one frame's samples [symbol, N + cp]."""
        power, (found, valid, clipped) = self.batch(symbols[None])
        return power[0], RadarReport(found.of(0), bool(valid[0]), bool(clipped[0]))

    def batch(self, frames: Complex) -> tuple[Real, RadarReports]:
        """The same from [frame, symbol, N + cp], which is many times quicker."""
        count = len(frames)
        ratio = np.empty((count, self._waveform.symbols, self._echoes.count), np.complex64)
        power = np.empty((count, *self._map.shape), np.float32)
        energy, clipped = np.empty(count, np.float32), np.empty(count, bool)
        for part in self._parts(count):
            clipped[part] = are_clipped(frames[part, :, self._waveform.cp :])
            self._echoes.divide(frames[part], ratio[part])
            energy[part] = [np.vdot(each, each).real for each in ratio[part]]
            energy[part][~np.isfinite(energy[part] * np.float32(ratio[0].size))] = np.nan
            ratio[part][np.isnan(energy[part])] = 0
            self._clean(ratio[part])
            self._map.power(ratio[part], power[part])
        valid = ~np.isnan(energy)
        found = self._detector.table(self._targets(ratio, power, np.where(valid, energy, 0)))
        power[~valid] = np.nan
        return power, RadarReports(found, valid, clipped & valid)

    def _parts(self, frames: int) -> Iterator[slice]:
        step = max(1, _CACHED_VALUES // (self._map.shape[0] * self._map.shape[1]))
        return (slice(start, start + step) for start in range(0, frames, step))

    def _clean(self, ratio: Complex) -> None:
        for each in ratio:
            if self._canceller and each.any():
                each[:] = self._canceller(each)
            if self._background is not None:
                each -= self._background_in(each, self._background)
        if self._mean is not None:
            ratio -= (self._mean @ ratio)[:, None]

    def _background_in(self, ratio: Complex, background: Complex) -> Complex:
        """Its gain is fitted, since a radio starts with a new phase every time."""
        waveform = self._waveform
        own = background[self._echoes.k + waveform.subcarriers // 2]
        weighted = own.conj() * slot_taper(waveform, "hann", self._echoes.slot)
        still = taper("hann", waveform.symbols)
        energy = (weighted @ own).real * still.sum()
        return np.asarray(own * (still @ ratio @ weighted / energy if energy else 0), np.complex64)

    def _targets(self, ratio: Complex, power: Real, energy: Real) -> Peaks:
        peaks = self._detector.peaks(power, energy)
        crowded = np.flatnonzero(np.bincount(peaks["frame"]) >= MAX_REFINED)
        again = np.setdiff1d(self._detector.may_hide_others(peaks), crowded)
        left = ratio[again]
        for frames, fit in self._refine(ratio, peaks, np.arange(len(ratio))):
            for n in np.flatnonzero(np.isin(frames, again)):
                left[again.searchsorted(frames[n])] -= fit.over_symbols[n] @ fit.over_tones[n]
        if not len(again):
            return peaks
        known = peaks[np.isin(peaks["frame"], again)]
        known["frame"] = again.searchsorted(known["frame"])
        maps = np.concatenate([self._map.power(left[part]) for part in self._parts(len(left))])
        more = self._detector.peaks(maps, energy[again], known)
        more["frame"] = again[more["frame"]]
        peaks = strongest_first(np.concatenate([peaks, more]))
        self._refine(ratio, peaks, np.unique(more["frame"]))
        return peaks

    def _refine(self, ratio: Complex, peaks: Peaks, frames: Index) -> list[tuple[Index, Fit]]:
        """Moves the peaks of these frames. Those with equally many are fitted together."""
        starts, ends = (peaks["frame"].searchsorted(frames + n) for n in (0, 1))
        counts, fits = np.minimum(ends - starts, MAX_REFINED), []
        for count in np.unique(counts[counts > 0]):
            alike, own = frames[counts == count], starts[counts == count, None] + np.arange(count)
            guesses = np.stack([peaks["doppler"][own], peaks["delay"][own]], axis=-1)
            fit = self._fit(ratio if len(alike) == len(ratio) else ratio[alike], guesses)
            peaks["doppler"][own], peaks["delay"][own] = np.moveaxis(fit.places, -1, 0)
            fits.append((alike, fit))
        return fits
