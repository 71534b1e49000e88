# SPDX-License-Identifier: GPL-3.0-or-later
"""The one description of a channel. Links, targets, neighbours and leakage all become `Paths`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..common import Complex, Real
from ..common.settings import real
from ..phy.waveform import Waveform, ofdm

GAIN_DB = real(-200, 100, "dB")


class Paths(NamedTuple):
    """From one sender to one receiver, during one frame.

    A path is a sum of rays with one delay. With several rays at different Dopplers, it fades.
    """

    delays: Real  # [path] in samples
    gains: Complex  # [path, ray] at the start of frame 0
    dopplers_hz: Real  # [path, ray]

    def shifted(self, *, delay: float = 0.0, frequency_hz: float = 0.0) -> "Paths":
        return Paths(self.delays + delay, self.gains, self.dopplers_hz + frequency_hz)

    def only(self, kept: ArrayLike) -> "Paths":
        return Paths._make(each[np.asarray(kept)] for each in self)

    def symbol_gains(self, waveform: Waveform, frame: int) -> Complex:
        """[symbol, path], in the middle of what the receiver transforms; one row if none moves."""
        if not self.dopplers_hz.any():
            return np.asarray(self.gains.sum(axis=-1)[None])
        middles = np.arange(waveform.symbols) * waveform.symbol_samples + waveform.cp
        middles = middles + (frame * waveform.frame_samples + (waveform.subcarriers - 1) / 2)
        cycles = self.dopplers_hz * (middles[:, None, None] / waveform.sample_rate)
        return np.asarray(np.sum(self.gains * np.exp(2j * np.pi * cycles), axis=-1))

    def response(self, waveform: Waveform, frame: int) -> Complex:
        """[FFT bin]: H[k] = sum of g exp(-j 2 pi k delay / N), for each path's mean gain g."""
        gains = self.symbol_gains(waveform, frame).mean(axis=0).astype(np.complex64)
        return np.asarray(gains @ ofdm.delay_phasors(waveform, self.delays))


def single_rays(delays: ArrayLike, gains: ArrayLike, dopplers_hz: ArrayLike = 0.0) -> Paths:
    """Paths that do not fade, from [path] or from numbers."""
    delay = np.array(delays, float, ndmin=1)
    gain, doppler = np.empty((delay.size, 1), complex), np.empty((delay.size, 1))
    gain[:, 0], doppler[:, 0] = gains, dopplers_hz
    return Paths(delay, gain, doppler)


def joined(first: Paths, second: Paths) -> Paths:
    """Both together. `second` has single rays, each of which is split into as many as `first`'s."""
    rays = first.gains.shape[1]
    split = second.gains.repeat(rays, axis=1) / rays, second.dopplers_hz.repeat(rays, axis=1)
    return Paths._make(map(np.concatenate, zip(first, (second.delays, *split), strict=True)))
