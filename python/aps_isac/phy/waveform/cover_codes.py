# SPDX-License-Identifier: GPL-3.0-or-later
"""Cover codes, [cover, symbol]: the phase that each UE puts on each symbol m (after Alltop, 1980).

    c[m] = exp(j 2 pi (a m^2 + b m^3) / P)    for cover number a + P b, and a prime P >= M.

The quotient of two spreads evenly over all Dopplers, so no Doppler makes one UE look like another.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ...common import Complex
from .numerology import Waveform

MAX_COVER = 2**20


def cover_prime(symbols: int) -> int:
    """The covers from 1 to its square all differ."""
    candidates = itertools.count(max(5, symbols))
    return next(n for n in candidates if all(n % d for d in range(2, math.isqrt(n) + 1)))


def cover_codes(symbols: int, covers: Sequence[int]) -> Complex:
    """Cover 0 is no cover."""
    prime = cover_prime(symbols)
    cubic, square = np.divmod(np.array(covers, np.int64)[:, None], prime)
    m = np.arange(symbols, dtype=np.int64)
    steps = (square + cubic % prime * m) % prime * (m * m % prime) % prime
    return np.asarray(np.exp(2j * np.pi * steps / prime), np.complex64)


def covers_of(waveform: Waveform, covers: Sequence[int]) -> Complex:
    """The codes run over a frame's pilots, and leave its data as it is."""
    codes, pilots = np.ones((len(covers), waveform.symbols), np.complex64), waveform.pilot_symbols
    codes[:, pilots] = cover_codes(pilots.size, covers)
    return codes
