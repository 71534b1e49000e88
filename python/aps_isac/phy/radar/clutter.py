# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes what stands still out of the echo matrix G[symbol m, tone k]:

"mean":          G[m, k] -= sum of w[m] G[m, k] / sum of w[m], for the map's window w
a background:    G[m, k] -= b B[k], with the gain b fitted to G by least squares
their drift:     G[m, k] -= H[k] sum of c[i, j] P_i(m) k^j, for i = 1 ... 3 and j = 0 ... 2

H is the strongest path in G's mean, and P_i are orthogonal polynomials. Walls do not drift with it,
so what lies near that path, and the rest of the mean, each have a term of their own. The drift lets
the leakage's gain, phase and delay change slowly. It goes only if it is far slower than any target
that the mean would keep.
"""

import math

import numpy as np
import scipy.fft

from ...common import Complex, Real
from ..waveform import slot_taper, taper
from .echo_matrix import EchoMatrix
from .settings import RadarSettings

LEAST_DRIFT_SYMBOLS = 8
_ORDERS, _POWERS = 4, 3
_NEAR_POWERS = 8  # which span the delays within two cells
_STRONG_SHARE = 1e-3  # of the strongest delay, for another to show a drift
_SIGNIFICANT = 10  # times the noise
# In amplitude, of order 1 over 0 and of the higher over 1. A tenth of a cell gives 0.11 and 0.07.
_STEEPEST, _MOST_CURVED = 0.14, 0.15
_MOST_BENT = 0.1  # of the slope's power, in k^2. A slow target beside the leakage has more


def orthonormal(rows: Complex, weights: Real) -> Complex:
    """By Gram and Schmidt, in order. A row with nothing new in it becomes 0."""
    basis: list[Complex] = []
    for row in rows:
        left = row - sum((np.vdot(each * weights, row) * each for each in basis), 0)
        norm, whole = (math.sqrt(np.vdot(each * weights, each).real) for each in (left, row))
        basis.append(left / norm if norm > 1e-4 * whole else 0 * left)
    return np.array(basis)


class Clutter:
    """The mean, or else the background, and with `drifts` their drift.

    Attributes:
        mean: [symbol] the weights of the mean that it takes out, if any.
    """

    def __init__(
        self, echoes: EchoMatrix, settings: RadarSettings, background: Complex | None, drifts: bool
    ) -> None:
        waveform = echoes.waveform
        # Weighted like the map, so that a mover leaves no more than its own sidelobe behind.
        weights = taper(settings.window, waveform.symbols)
        self.mean: Complex | None = None
        if settings.clutter == "mean":
            self.mean = (weights / weights.sum()).astype(np.complex64)
        self._background = background
        if background is not None:
            self._background = background[echoes.k + waveform.subcarriers // 2]
        self._drifts = drifts and waveform.symbols >= LEAST_DRIFT_SYMBOLS
        self._delays = echoes.delays
        self._over_tones = slot_taper(waveform, "hann", echoes.slot)
        self._powers = np.vander(np.linspace(-1, 1, echoes.count), _NEAR_POWERS, increasing=True).T
        over_symbols = taper("hann", waveform.symbols)
        over_symbols /= over_symbols.sum()
        powers = np.vander(np.linspace(-1, 1, waveform.symbols), _ORDERS, increasing=True).T
        self._polynomials = orthonormal(powers, over_symbols).astype(np.complex64)
        self._probes = (self._polynomials * over_symbols).astype(np.complex64)

    def remove(self, ratio: Complex) -> Real:
        """From G [frame, symbol, tone], in place. Gives the power on a tone of what stood still."""
        if self.mean is None and self._background is None:
            return np.full(len(ratio), np.nan)
        still, slope = np.moveaxis(self._probes[:2] @ ratio, 1, 0)
        if self._drifts:
            self._remove_drift(ratio, still, slope)
        if self.mean is not None:  # which takes a background with it
            ratio -= (self.mean @ ratio)[:, None]
        elif self._background is not None:
            # Its gain is fitted, since a radio starts with a new phase every time.
            weighted = self._background.conj() * self._over_tones
            if energy := (weighted @ self._background).real:
                ratio -= np.outer(still @ weighted / energy, self._background)[:, None]
        return np.asarray(np.abs(still) ** 2 @ self._over_tones**2)

    def _shapes(self, still: Complex, profile: Real) -> Complex:
        """[term, tone], orthonormal, from the mean and its power at each delay."""
        top = int(profile.argmax())
        before, peak, after = np.log(np.take(profile, [top - 1, top, top + 1], mode="wrap") + 1e-37)
        delay = top + (after - before) / max(2 * (2 * peak - before - after), 1e-9)
        path = np.exp(2j * np.pi * delay * np.arange(still.size) / self._delays)
        basis = orthonormal(self._powers * path, self._over_tones)
        near = (basis.conj() @ (still * self._over_tones)) @ basis
        return orthonormal(np.vstack([basis[:_POWERS], near, still]), self._over_tones)

    def _remove_drift(self, ratio: Complex, still: Complex, slope: Complex) -> None:
        # At most delays the slope is noise. It has that of any one coefficient, or a little more.
        size = self._delays
        profiles = np.abs(scipy.fft.fft(np.array([still, slope]) * self._over_tones, size)) ** 2
        noises = np.partition(profiles[1], size // 2)[:, size // 2, None] / math.log(2)
        is_slow = profiles[1] < _STEEPEST**2 * profiles[0]
        stands_out = profiles[1] > _SIGNIFICANT / 2 * noises
        is_strong = profiles[0] > _STRONG_SHARE * profiles[0].max(axis=1, keepdims=True)
        for n in np.flatnonzero((is_slow & stands_out & is_strong).any(axis=1)):
            # A slow target is in the mean too, and would so be taken for a drift of the rest.
            moves = stands_out[n] & ~is_slow[n]
            is_still = is_slow[n] | ~(moves | np.roll(moves, 1) | np.roll(moves, -1))
            changes = scipy.fft.fft(self._probes[1:] @ ratio[n] * self._over_tones, size)
            shapes = self._shapes(still[n], profiles[0, n])
            gains = scipy.fft.ifft(changes * is_still)[:, : still.shape[1]] @ shapes.conj().T
            steep, *curved = np.abs(gains) ** 2
            chance = _SIGNIFICANT * noises[n] * np.sum(self._over_tones**3) / self._over_tones.sum()
            if steep[_POWERS - 1] > _MOST_BENT * steep.sum() + chance / 2:
                continue
            allowed = _MOST_CURVED**2 * steep + np.minimum(chance, steep / 5)
            drifts = (steep > chance / 2) & (sum(curved) < allowed)
            ratio[n] -= self._polynomials[1:].T @ (gains * drifts @ shapes)
