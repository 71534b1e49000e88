# SPDX-License-Identifier: GPL-3.0-or-later
"""Fills the symbols that were left out of the echo matrix G[symbol m, tone k].

A gap would give each echo sidelobes at all velocities. So the echoes are fitted on the symbols
kept, strongest first (Mallat and Zhang, 1993), and their model is put in the gaps.
"""

import numpy as np

from ...common import Complex, Real
from ..frontend.signal_model import Kept
from ..waveform import taper
from .detector import Detector, strongest_first
from .neighbours.canceller import NeighbourCanceller
from .range_velocity_map import RangeVelocityMap
from .target_fit import MAX_REFINED, TargetFit
from .target_search import TargetSearch

_MOST_ROUNDS = 6


class GapFiller:
    def __init__(self, own_map: RangeVelocityMap, detector: Detector, *, splits: bool) -> None:
        self._map, self._detector, self._splits = own_map, detector, splits

    def fill(
        self, ratio: Complex, kept: Kept, energy: Real, canceller: NeighbourCanceller | None
    ) -> None:
        """One frame's G, in place. It also cancels the neighbours, which must come first."""
        window = taper("hann", len(ratio)) * kept
        mean = (window / window.sum()).astype(np.complex64)
        still = ratio[kept].mean(axis=0)
        ratio -= still
        ratio[~kept] = 0
        if canceller:
            ratio[:] = canceller(ratio, kept)
        still += (more := mean @ ratio)
        ratio[kept] -= more
        fit = TargetFit(self._map.echoes, mean, kept)
        search = TargetSearch(self._map, self._detector, fit, splits=self._splits)
        frame, fitted, peaks = np.zeros(1, int), np.zeros_like(ratio), None
        for _ in range(_MOST_ROUNDS):
            power = self._map.power((ratio - fitted * kept[:, None])[None])
            floor = self._detector.floor(power, energy)
            found = self._detector.peaks(power, energy, floor)
            # At each range only the strongest is sure to be no sidelobe.
            found = found[found["power"] >= power[0].max(axis=0)[found["column"]]]
            if not len(found):
                break
            peaks = found if peaks is None else strongest_first(np.concatenate([peaks, found]))
            fitted = np.matmul(*search.refined(ratio[None], peaks, frame)[1][0])
            if len(peaks) >= MAX_REFINED:
                break
        ratio[~kept] = fitted[~kept]
        ratio += still
