# SPDX-License-Identifier: GPL-3.0-or-later
"""One UE's tones in a received frame, over its own pilot. `lib/dsp/tones.cc` is the same."""

import numpy as np
import scipy.fft

from . import ofdm
from .allocation import Assignment
from .arrays import Complex
from .pilots import ue_pilot
from .waveform import Waveform

# So many places in the symbol share a frame's extreme value only if something cut them off.
_CLIPPED_PLACES = 8


class Tones:
    """Makes the echo matrix G[symbol, tone], on the slot's even grid, with 0 at an empty DC.

    An echo is exp(j 2 pi symbol doppler) exp(-j 2 pi tone delay) in it, so both are in turns.
    """

    def __init__(self, waveform: Waveform, assignment: Assignment) -> None:
        self.waveform, self.slot = waveform, assignment.slot
        self.count = int(waveform.positions(self.slot)[-1]) + 1
        self.k = waveform.slot_k(self.slot)[0] + waveform.stride * np.arange(self.count)
        self._bins = self.k % waveform.subcarriers
        sent = ofdm.fft_order(ue_pilot(waveform, assignment)).take(self._bins, axis=-1)
        self._pilot = sent / np.float32(waveform.amplitude)
        self._reference = self._pilot.conj()

    def divide(self, symbols: Complex) -> Complex:
        """G from samples [symbol, N + cp]."""
        ratio = ofdm.demodulate(self.waveform, symbols).take(self._bins, axis=-1)
        ratio *= self._reference
        return np.asarray(ratio)

    def turning(self, doppler: float) -> Complex:
        """[sample]: what a Doppler does within a symbol, less what stays on each tone."""
        size = self.waveform.subcarriers
        turns = doppler * (np.arange(size) - (size - 1) / 2) / self.waveform.symbol_samples
        phases = np.exp(2j * np.pi * turns)
        return np.asarray(phases / phases.mean().real - 1, np.complex64)

    def to_samples(self, response: Complex, symbols: int) -> Complex:
        """[symbol, sample]: the pilot's first symbols through a response [tone]."""
        spectrum = np.zeros((symbols, self.waveform.subcarriers), np.complex64)
        spectrum[:, self._bins] = self._pilot[:symbols] * response
        return np.asarray(scipy.fft.ifft(spectrum, overwrite_x=True))

    def from_samples(self, samples: Complex) -> Complex:
        """The inverse of `to_samples`."""
        spectrum = scipy.fft.fft(samples).take(self._bins, axis=-1)
        return np.asarray(spectrum * self._reference[: len(samples)])


def is_clipped(bodies: Complex) -> bool:
    """Whether I or Q of [symbol, sample] rests on a limit, whatever its scale."""
    parts = bodies.view(np.float32)
    high, low = parts.max(), parts.min()
    if not high > low:
        return False
    return bool(((parts == high) | (parts == low)).any(axis=0).sum() >= _CLIPPED_PLACES)
