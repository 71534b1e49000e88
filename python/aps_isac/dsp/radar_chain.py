# SPDX-License-Identifier: GPL-3.0-or-later
"""A frame of samples to a map and its targets. `lib/dsp/radar_chain.cc` takes the same steps."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .allocation import Assignment
from .arrays import Complex, Real
from .cancellation import Canceller
from .detection import Detection, Detector, Peak
from .radar import RadarSettings, RangeVelocityMap, slot_taper, taper
from .refinement import MAX_REFINED, Refiner
from .tones import Tones, is_clipped
from .waveform import Waveform


class RadarReport(NamedTuple):
    detections: list[Detection]  # strongest first
    valid: bool  # the samples were finite
    clipped: bool


def empty_scene(waveform: Waveform, assignment: Assignment, frames: Complex) -> Complex:
    """[subcarrier]: the mean response in samples [frame, symbol, N + cp]; 0 where unknown."""
    tones, response = Tones(waveform, assignment), np.zeros(waveform.subcarriers, np.complex64)
    means = [tones.divide(symbols).mean(axis=0) for symbols in frames]
    response[tones.k + waveform.subcarriers // 2] = np.mean(means, axis=0)
    return response


class RadarChain:
    """Cancels the neighbours, removes clutter, makes the map, detects and refines.

    Args:
        neighbours: The covers of the UEs that may be heard.
        background: From `empty_scene`.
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
        self._mean = weights / weights.sum() if settings.clutter == "mean" else None
        tones = self._tones = self._map.tones
        self._refiner = Refiner(tones, self._mean)
        self._canceller = None
        if neighbours and waveform.shares_band:
            self._canceller = Canceller(tones, assignment.cover, neighbours)

    def __call__(self, symbols: Complex) -> tuple[Real, RadarReport]:
        """The map [velocity, range], and the rest, from one frame's samples [symbol, N + cp]."""
        clipped = is_clipped(symbols[:, self._waveform.cp :])
        ratio = self._tones.divide(symbols)
        total = float(np.sum(ratio.real**2 + ratio.imag**2))
        if not math.isfinite(np.float32(total * ratio.size)):
            return np.full(self._map.shape, np.nan, np.float32), RadarReport([], False, False)
        if self._canceller:
            ratio = self._canceller(ratio)
        if self._background is not None:
            ratio -= self._background_in(ratio, self._background)
        if self._mean is not None:
            ratio -= self._mean.astype(np.float32) @ ratio
        power = self._map.power(ratio)
        return power, RadarReport(self._targets(ratio, power, total), True, clipped)

    def _background_in(self, ratio: Complex, background: Complex) -> Complex:
        """Its gain is fitted, since a radio starts with a new phase every time."""
        waveform = self._waveform
        own = background[self._tones.k + waveform.subcarriers // 2]
        weighted = own.conj() * slot_taper(waveform, "hann", self._tones.slot)
        still = taper("hann", waveform.symbols)
        energy = (weighted @ own).real * still.sum()
        return np.asarray(own * (still @ ratio @ weighted / energy if energy else 0), np.complex64)

    def _targets(self, ratio: Complex, power: Real, total: float) -> list[Detection]:
        detector = self._detector
        peaks = detector.peaks(power, total)
        self._refine(ratio, peaks)
        if len(peaks) < MAX_REFINED and detector.may_hide_others(peaks):
            left = self._map.power(ratio - self._refiner.fitted())
            if more := detector.peaks(left, total, known=peaks):
                peaks = sorted(peaks + more, key=lambda peak: -peak.power)
                self._refine(ratio, peaks)
        return [detector.detection(peak) for peak in peaks]

    def _refine(self, ratio: Complex, peaks: Sequence[Peak]) -> None:
        if peaks := peaks[:MAX_REFINED]:
            places = self._refiner(ratio, [(peak.doppler, peak.delay) for peak in peaks])
            for peak, place in zip(peaks, places.tolist(), strict=True):
                peak.doppler, peak.delay = place
