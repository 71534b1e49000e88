# SPDX-License-Identifier: GPL-3.0-or-later
"""Between subcarriers S[k] and samples x[n], by unitary transforms:

x[n] = sum over k of S[k] exp(j 2 pi k n / N) / sqrt(N),    n = -cp ... N - 1.
"""

import math
from functools import lru_cache

import numpy as np
import scipy.fft
from numpy.typing import ArrayLike

from ...common import Complex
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


def upper_bins(waveform: Waveform, size: int) -> int:
    """The positive frequencies of a transform of `size`. Their edge lies between subcarriers."""
    return math.ceil(size * ((waveform.subcarriers + 1) // 2 - 0.5) / waveform.subcarriers)


def delay_phasors(waveform: Waveform, delays: ArrayLike, size: int = 0) -> Complex:
    """[delay, FFT bin k]: exp(-j 2 pi k delay / size), where `size` is N unless given."""
    size = size or waveform.subcarriers
    return _phasors(size, upper_bins(waveform, size), np.asarray(delays, float).tobytes())


@lru_cache(maxsize=64)
def _phasors(size: int, upper: int, delays: bytes) -> Complex:
    cycles = np.outer(np.frombuffer(delays), np.r_[:upper, upper - size : 0] / size)
    return np.asarray(np.exp(-2j * np.pi * cycles), np.complex64)


def demodulate(waveform: Waveform, symbols: Complex) -> Complex:
    """[symbol, FFT bin] from samples [symbol, N + cp].

    DC stays at the front: the receivers reorder their references once, not every symbol.
    """
    return np.asarray(scipy.fft.fft(symbols[..., waveform.cp :], norm="ortho"))
