# SPDX-License-Identifier: GPL-3.0-or-later
"""Places targets between the bins by least squares. `lib/dsp/refiner.cc` takes the same steps."""

from collections.abc import Sequence

import numpy as np

from .arrays import Complex, Real
from .tones import Tones

MAX_REFINED = 64
_MOST_SWEEPS = 12
# In resolution cells.
_LONGEST_STEP, _LAST_STEP, _FURTHEST = 0.3, 2e-3, 0.8
# Without the mean, a mover slower than this many cells has a peak on each side of 0.
_NOTCH, _NOTCH_TRIALS = 1.5, 12
_EDGE = 0.125  # of an axis, at each end


def fit_weights(length: int) -> Real:
    """Nearly flat, which is best against noise. The soft ends shut out distant clutter."""
    inward = np.minimum(np.arange(length), np.arange(length)[::-1]) + 0.5
    return np.asarray(np.sin(np.pi / 2 * np.minimum(inward / (_EDGE * length), 1)) ** 2)


def _step(seen: Complex, shape: Complex, weights: Real) -> float:
    """Gauss-Newton for a parameter of gain * shape[0], whose derivative is shape[1]."""
    weighted = shape.conj() * weights
    (energy, overlap), (_, steepness) = (weighted @ shape.T).tolist()
    along, across = (weighted @ seen).tolist()
    curvature = abs(along) ** 2 * (steepness.real * energy.real - abs(overlap) ** 2)
    if not curvature > 1e-5 * abs(along) ** 2 * steepness.real * energy.real:
        return 0.0
    slope = along.conjugate() * (across * energy - overlap.conjugate() * along)
    return float(slope.real * energy.real / curvature)


class Refiner:
    """Fits all targets together, each in turn with the others taken out.

    G is collapsed once for each target, along each axis, and the iterations use those two vectors.
    Under Zadoff-Chu, Doppler moves an echo in range, so its exact shape is fitted. Under Gold the
    same interference between the tones is like noise.

    Args:
        mean: [symbol] the weights of a mean that has been taken out of G, if any.
    """

    def __init__(self, tones: Tones, mean: Real | None) -> None:
        self._tones, self._mean = tones, mean
        self._sizes = np.array([tones.waveform.symbols, tones.count])
        self._slopes = [
            sign * 2j * np.pi * (np.arange(size) - (size - 1) / 2)
            for sign, size in zip((1, -1), self._sizes, strict=True)
        ]
        self._weights = [fit_weights(size) for size in self._sizes]
        self._weights[1] *= np.isin(tones.k, tones.waveform.active_k)
        self._parts: tuple[Complex, Complex] = np.zeros((0, 0), complex), np.zeros((0, 0), complex)

    def _over_symbols(self, doppler: float) -> Complex:
        shape = np.exp(self._slopes[0] * doppler) * [np.ones(self._sizes[0]), self._slopes[0]]
        return np.asarray(shape if self._mean is None else shape - (shape @ self._mean)[:, None])

    def _over_tones(self, doppler: float, delay: float) -> Complex:
        tones = self._tones
        shape = np.exp(self._slopes[1] * delay) * [np.ones(tones.count), self._slopes[1]]
        if tones.waveform.pilot != "gold":
            turning = tones.turning(doppler)
            shape += [tones.from_samples(tones.to_samples(row, 1) * turning)[0] for row in shape]
        return np.asarray(shape)

    def _slow_doppler(self, seen: Complex) -> float:
        odd = np.arange(1 - _NOTCH_TRIALS, _NOTCH_TRIALS, 2)
        trials = _NOTCH * odd / _NOTCH_TRIALS / self._sizes[0]
        shapes = np.array([self._over_symbols(doppler)[0] for doppler in trials])
        return float(
            trials[np.argmax(np.abs(shapes.conj() @ seen) / np.linalg.norm(shapes, axis=1))]
        )

    def __call__(self, ratio: Complex, starts: Sequence[tuple[float, float]]) -> Real:
        """[target, 2]: Doppler and delay in turns, from guesses with the strongest first."""
        first = np.array(starts).reshape(-1, 2)
        fast = np.array([self._over_tones(*place) for place in first])
        fast_probes = fast[:, 0].conj() * self._weights[1]
        by_symbol = fast_probes.astype(np.complex64) @ ratio.T
        for place, seen in zip(first, by_symbol, strict=True):
            if self._mean is not None and abs(place[0]) * self._sizes[0] < _NOTCH:
                place[0] = self._slow_doppler(seen)
        places = first.copy()
        slow = np.array([self._over_symbols(doppler) for doppler, _ in first])
        slow_probes = slow[:, 0].conj() * self._weights[0]
        by_tone = slow_probes.astype(np.complex64) @ ratio
        gains = np.zeros(len(first), complex)
        for sweep in range(_MOST_SWEEPS):
            longest = 0.0
            for t, place in enumerate(places):
                gains[t] = 0
                own_slow = by_symbol[t] - (gains * (fast[:, 0] @ fast_probes[t])) @ slow[:, 0]
                own_fast = by_tone[t] - (gains * (slow[:, 0] @ slow_probes[t])) @ fast[:, 0]
                steps = self._sizes * [
                    _step(own_slow, slow[t], self._weights[0]),
                    _step(own_fast, fast[t], self._weights[1]),
                ]
                before = (place - first[t]) * self._sizes
                after = before + steps.clip(-_LONGEST_STEP, _LONGEST_STEP)
                after = after.clip(-_FURTHEST, _FURTHEST)
                longest = max(longest, *np.abs(after - before))
                place[:] = first[t] + after / self._sizes
                slow[t], fast[t] = self._over_symbols(place[0]), self._over_tones(*place)
                weighted = fast[t, 0].conj() * self._weights[1]
                scale = (weighted @ fast[t, 0]) * (slow_probes[t] @ slow[t, 0])
                gains[t] = weighted @ own_fast / scale if abs(scale) > 1e-9 else 0
            if longest < _LAST_STEP and sweep:
                break
        self._parts = slow[:, 0].T * gains, fast[:, 0]
        # A fit that ran away was following something else.
        lost = (np.abs(places - first) * self._sizes > 0.999 * _FURTHEST).any(axis=1)
        return np.where(lost[:, None], first, places)

    def fitted(self) -> Complex:
        """The part of G that the last fit explains."""
        return np.asarray(self._parts[0] @ self._parts[1], np.complex64)
