# SPDX-License-Identifier: GPL-3.0-or-later
"""The map P[velocity v, range r] of an echo matrix G[symbol m, tone k] (Sturm and Wiesbeck, 2011):

    P[v, r] = |sum of w[m] w[k] G[m, k] exp(-j 2 pi m v / V) exp(j 2 pi k r / R)|^2

V and R are the numbers of bins. The windows w have unit energy, so noise keeps its power.
"""

from collections.abc import Iterator

import numpy as np
import scipy.fft

from ...common import Complex, Real
from ..waveform import Assignment, Waveform, slot_taper, taper
from .echo_matrix import EchoMatrix
from .settings import RadarSettings

_CACHED_VALUES = 2**15


class RangeVelocityMap:
    """Turns a frame of echoes into power over velocity and range."""

    def __init__(self, waveform: Waveform, assignment: Assignment, settings: RadarSettings) -> None:
        window, self.shape = settings.window, settings.map_shape(waveform)
        self.echoes = EchoMatrix(waveform, assignment)
        weights = taper(window, waveform.symbols), slot_taper(waveform, window, assignment.slot)
        self._taper = np.outer(*weights).astype(np.complex64)
        self.gain = float(self._taper.real.sum()) ** 2  # the peak of an echo of unit gain
        # This turn from symbol to symbol moves zero velocity to the middle.
        turns = np.arange(waveform.symbols) * (self.shape[0] // 2) % self.shape[0] / self.shape[0]
        self._taper *= np.exp(2j * np.pi * turns)[:, None]

    def power(self, ratio: Complex, out: Real | None = None) -> Real:
        """[..., velocity, range] from the echo matrix."""
        rows, columns = self.shape
        profiles = scipy.fft.ifft(ratio * self._taper, columns, norm="forward", overwrite_x=True)
        cells = scipy.fft.fft(profiles, rows, axis=-2, overwrite_x=True)
        parts = cells.view(cells.real.dtype)
        np.square(parts, out=parts)
        return np.asarray(np.add(cells.real, cells.imag, out=out))

    def parts(self, frames: int) -> Iterator[slice]:
        """Of so many frames, those that take each step together, while they are in the cache."""
        step = max(1, _CACHED_VALUES // (self.shape[0] * self.shape[1]))
        return (slice(start, start + step) for start in range(0, frames, step))

    def __call__(self, symbols: Complex) -> Real:
        """[velocity, range] from one frame's samples [symbol, N + cp]."""
        return self.power(self.echoes.divide(symbols))
