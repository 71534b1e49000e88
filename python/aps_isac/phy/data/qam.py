# SPDX-License-Identifier: GPL-3.0-or-later
"""Square QAM of unit power with Gray's labels (TS 38.211, 5.1), and its soft inverse.

A symbol's even bits choose I and its odd ones Q. With m bits on an axis, and s = 1 - 2 b:

    level = s[0] (2^(m-1) - s[1] (2^(m-2) - ... s[m-1]))

Bits are [bit of the symbol, symbol]. A codeword in that shape has its message on the safest bits,
which is the interleaver of TS 38.212, 5.4.2.2.
"""

import math

import numpy as np

from ...common import Complex, Real
from .ldpc import Bits

BITS = {"qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}


def unit(bits: int) -> float:
    """Half the distance between neighbouring points."""
    return math.sqrt(1.5 / (2**bits - 1))


def modulate(bits: Bits) -> Complex:
    signs, level = 1 - 2 * bits.astype(np.float32).reshape(-1, 2, bits.shape[-1]), np.float32(0)
    for depth, sign in enumerate(signs[::-1]):
        level = sign * (2**depth - level)
    real, imaginary = np.asarray(level) * np.float32(unit(len(bits)))
    return np.asarray(real + 1j * imaginary, np.complex64)


def beliefs(symbols: Complex, snr: Real, bits: int) -> Real:
    """[bit, symbol]: (distance^2 to the nearest point with a 1 - that to one with a 0) times `snr`.

    Args:
        symbols: Y / H.
        snr: |H|^2 over the noise, for each symbol.
    """
    levels, found = np.array([symbols.real, symbols.imag]) / np.float32(unit(bits)), []
    for depth in reversed(range(bits // 2)):
        # The sign's bit changes between the levels -1 and 1. Folding there gives the next bit's.
        distance = np.abs(levels)
        nearest = np.minimum(2 * np.floor(distance / 2) + 1, 2 ** (depth + 1) - 1)
        found.append(np.copysign((nearest + 1) * (2 * distance - nearest + 1), levels))
        levels = 2**depth - distance
    return np.asarray(np.concatenate(found) * (snr * unit(bits) ** 2), np.float32)
