# SPDX-License-Identifier: GPL-3.0-or-later
"""The pilot sequences of 3GPP TS 38.211."""

import math

import numpy as np
from numpy.typing import NDArray

from ...common import Complex

_REGISTER = 31
_WARM_UP = 1600


def _shift_register(state: int, taps: tuple[int, ...], length: int) -> NDArray[np.uint8]:
    """x[n + 31] = XOR of x[n + tap], starting from the bits of `state`."""
    x = np.zeros(length, np.uint8)
    x[:_REGISTER] = [(state >> bit) & 1 for bit in range(_REGISTER)]
    done, stretch = _REGISTER, 1
    while done < length:
        # Over GF(2) the recurrence still holds with every distance doubled, so the blocks that
        # can be computed at once grow with the sequence.
        if done >= 2 * stretch * _REGISTER:
            stretch *= 2
        count = min(length - done, stretch * (_REGISTER - max(taps)))
        for tap in taps:
            start = done - stretch * (_REGISTER - tap)
            x[done : done + count] ^= x[start : start + count]
        done += count
    return x


def gold_bits(c_init: int, length: int) -> NDArray[np.uint8]:
    """c(n) = x1(n + 1600) XOR x2(n + 1600), from two shift registers (clause 5.2.1)."""
    total = _WARM_UP + length
    x1, x2 = _shift_register(1, (0, 3), total), _shift_register(c_init, (0, 1, 2, 3), total)
    return x1[_WARM_UP:] ^ x2[_WARM_UP:]


def gold_qpsk(c_init: int, length: int) -> Complex:
    """Unit-modulus QPSK from pairs of Gold bits, the first of each pair in the real part."""
    levels = np.array([1, -1], np.float32) * np.float32(math.sqrt(0.5))
    return levels[gold_bits(c_init, 2 * length)].view(np.complex64)


def zadoff_chu_period(length: int) -> int:
    """The largest prime below `length`, or 1 if there is none."""
    for candidate in range(length - 1, 1, -1):
        if all(candidate % divisor for divisor in range(2, math.isqrt(candidate) + 1)):
            return candidate
    return 1


def zadoff_chu(root: int, length: int) -> Complex:
    """x(n) = exp(-j pi root n (n + 1) / P), repeated with its prime period P (clause 5.2.2.1)."""
    period = zadoff_chu_period(length)
    n = np.arange(length, dtype=np.int64) % period
    return np.asarray(np.exp(-1j * np.pi * (root * n * (n + 1) % (2 * period)) / period))
