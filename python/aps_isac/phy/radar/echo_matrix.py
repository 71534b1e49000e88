# SPDX-License-Identifier: GPL-3.0-or-later
"""The echo matrix G[symbol m, tone k]: what is heard over what was sent (Sturm and Wiesbeck, 2011).

    G[m, k] = Y[m, k] / S[m, k] = sum of gain exp(j 2 pi m doppler) exp(-j 2 pi k delay) + noise

The sum is over the targets. Doppler is in turns a symbol, and delay in turns a tone.
"""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ...common import Complex, Real
from ..waveform import Assignment, Waveform, ofdm, ue_pilot

# So many places in the symbol share a frame's extreme value only if something cut them off.
_CLIPPED_PLACES = 8


class EchoMatrix:
    """Makes G on the evenly spaced tones of a UE's slot, with 0 at an empty DC."""

    def __init__(self, waveform: Waveform, assignment: Assignment) -> None:
        self.waveform, self.slot = waveform, assignment.slot
        self.count = int(waveform.positions(self.slot)[-1]) + 1
        # The length for a transform to delays. The count itself is often a prime, and slow.
        self.delays = max(self.count, waveform.subcarriers // waveform.slots)
        self.k = waveform.slot_k(self.slot)[0] + waveform.stride * np.arange(self.count)
        self._bins = self.k % waveform.subcarriers
        self._below_dc = int(np.count_nonzero(self.k < 0))
        sent = ofdm.fft_order(ue_pilot(waveform, assignment)).take(self._bins, axis=-1)
        self.pilot = sent / np.float32(waveform.amplitude)
        self._reference = self.pilot.conj()

    def divide(self, symbols: Complex, out: Complex | None = None) -> Complex:
        """G from samples [..., symbol, N + cp]."""
        spectrum = ofdm.demodulate(self.waveform, symbols)
        ratio = np.empty((*spectrum.shape[:-1], self.count), spectrum.dtype) if out is None else out
        below, stride = self._below_dc, self.waveform.stride  # two runs are quicker than an index
        ratio[..., :below] = spectrum[..., self._bins[0] :: stride][..., :below]
        above = spectrum[..., self._bins[below % self.count] :: stride]
        ratio[..., below:] = above[..., : self.count - below]
        ratio *= self._reference
        return ratio

    def rotation(self, doppler: float | Real) -> Complex:
        """[..., sample]: what a Doppler does within a symbol, less what stays on each tone."""
        size = self.waveform.subcarriers
        turns = doppler * (np.arange(size) - (size - 1) / 2) / self.waveform.symbol_samples
        phases = np.exp(2j * np.pi * turns)
        return np.asarray(phases / phases.mean(axis=-1, keepdims=True).real - 1, np.complex64)

    def to_samples(self, response: Complex, symbols: int) -> Complex:
        """[..., symbol, sample]: the pilot's first symbols through a response [..., tone]."""
        sent = self.pilot[:symbols] * response
        spectrum = np.zeros((*sent.shape[:-1], self.waveform.subcarriers), np.complex64)
        spectrum[..., self._bins] = sent
        return np.asarray(scipy.fft.ifft(spectrum, overwrite_x=True))

    def from_samples(self, samples: Complex) -> Complex:
        """The inverse of `to_samples`."""
        spectrum = scipy.fft.fft(samples).take(self._bins, axis=-1)
        return np.asarray(spectrum * self._reference[: samples.shape[-2]])


def are_clipped(bodies: Complex) -> NDArray[np.bool_]:
    """For each of [frame, symbol, sample], whether I or Q rests on a limit, whatever its scale."""
    parts = bodies.view(np.float32)
    highs, lows = parts.max(axis=1), parts.min(axis=1)
    high, low = highs.max(axis=1, keepdims=True), lows.min(axis=1, keepdims=True)
    places = np.count_nonzero((highs == high) | (lows == low), axis=1)
    return np.asarray((high > low)[:, 0] & (places >= _CLIPPED_PLACES))
