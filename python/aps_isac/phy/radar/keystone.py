# SPDX-License-Identifier: GPL-3.0-or-later
"""Stops targets from walking through range cells, by the keystone transform (Perry et al., 1999).

A target's Doppler on tone k is 1 + k spacing / carrier times that on the carrier, which is the same
as its range changing. So each tone of G[symbol m, tone k] is resampled about the frame's middle:

    G'[m, k] = G[m / (1 + k spacing / carrier), k]

That is a Doppler spectrum on a scaled grid, by a chirp transform, and its plain inverse.
"""

import numpy as np
import scipy.fft

from ...common import Complex
from ..waveform import taper
from .echo_matrix import EchoMatrix

LEAST_WALK = 0.15  # range cells in a frame, from which it is worth undoing
_VALUES_AT_ONCE = 2**18


def walk_per_doppler(echoes: EchoMatrix) -> float:
    """The range cells that a target crosses in a frame, at a Doppler of one turn a symbol."""
    waveform = echoes.waveform
    band_hz = echoes.count * waveform.stride * waveform.spacing_hz
    return waveform.symbols * band_hz / waveform.carrier if band_hz < waveform.carrier else 0.0


def keystone(echoes: EchoMatrix, ratio: Complex) -> Complex:
    """G' from one frame's G."""
    symbols, window = len(ratio), taper("hann", len(ratio))
    # What stands still would get an edge at each end, and needs no resampling.
    still = (window / window.sum()).astype(np.float32) @ ratio
    scales = 1 + echoes.k * echoes.waveform.spacing_hz / echoes.waveform.carrier
    places, lags = np.arange(symbols) - symbols // 2, np.fft.fftfreq(2 * symbols, 0.5 / symbols)
    out, step = np.empty_like(ratio), max(1, _VALUES_AT_ONCE // symbols)
    for tones in (slice(n, n + step) for n in range(0, echoes.count, step)):
        chirp, kernel = (
            np.exp(sign * 1j * np.pi * np.outer(each**2, scales[tones] / symbols))
            for sign, each in ((-1, places), (1, lags))
        )
        padded = scipy.fft.fft((ratio[:, tones] - still[tones]) * chirp, 2 * symbols, axis=0)
        spectrum = scipy.fft.ifft(padded * scipy.fft.fft(kernel, axis=0), axis=0)[:symbols] * chirp
        moved = scipy.fft.ifft(np.fft.ifftshift(spectrum, axes=0), axis=0)
        out[:, tones] = np.fft.fftshift(moved, axes=0) + still[tones]
    return out
