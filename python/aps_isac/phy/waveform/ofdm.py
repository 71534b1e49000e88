# SPDX-License-Identifier: GPL-3.0-or-later
"""Between subcarriers and samples. Both transforms are unitary."""

import numpy as np
import scipy.fft

from ...common.arrays import Complex
from .numerology import Waveform


def fft_order(centred: Complex) -> Complex:
    """Frequency vectors with DC moved from the middle to the front."""
    return np.fft.ifftshift(centred, axes=-1)


def with_prefix(waveform: Waveform, bodies: Complex) -> Complex:
    """[symbol, N + cp] from [symbol, N]."""
    return np.concatenate([bodies[..., -waveform.cp :], bodies], axis=-1)


def modulate(waveform: Waveform, centred: Complex) -> Complex:
    """Samples [symbol, N + cp] from frequency vectors [symbol, subcarrier]."""
    return with_prefix(waveform, scipy.fft.ifft(fft_order(centred), norm="ortho"))


def filtered(waveform: Waveform, symbols: Complex, response: Complex) -> Complex:
    """Samples [symbol, N + cp] with each tone multiplied by `response` [..., FFT bin]."""
    bodies = scipy.fft.ifft(demodulate(waveform, symbols) * response, norm="ortho")
    return with_prefix(waveform, bodies)


def advanced(waveform: Waveform, symbols: Complex, fraction: float) -> Complex:
    """Samples [symbol, N + cp] taken a fraction of a sample later, as sums of tones."""
    ramp = np.exp(2j * np.pi * np.fft.fftfreq(waveform.subcarriers, 1.0) * fraction)
    between = filtered(waveform, symbols, ramp.astype(np.complex64))
    if waveform.rolloff:  # the shaped edges are no sum of tones, and stay where they are
        between[:, : waveform.cp] += symbols[:, : waveform.cp] - symbols[:, -waveform.cp :]
    return between


def demodulate(waveform: Waveform, symbols: Complex) -> Complex:
    """[symbol, FFT bin] from samples [symbol, N + cp].

    DC stays at the front: the receivers reorder their references once, not every symbol.
    """
    return np.asarray(scipy.fft.fft(symbols[..., waveform.cp :], norm="ortho"))
