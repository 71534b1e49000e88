# SPDX-License-Identifier: GPL-3.0-or-later
"""Offset min-sum decoding, a row at a time as in Sharon et al.

Each bit has a belief L, the logarithm of how much likelier 0 is than 1. A row takes back what it
last told each of its bits, and tells each what its other bits imply:

    Q = L - R,    R = (product of the others' signs) max(least |Q| of the others - offset, 0),
    L = Q + R

All is in whole steps, so `lib/phy/data/ldpc_decoder.h` gives the very same bits.
"""

import numpy as np

from ...common import Index, Real
from .ldpc import CORE_ROWS, Bits, Code, parity_of

STEPS = 16  # in one unit of belief
MOST_PASSES = 25
_OFFSET = 6
# No sum of these overflows 16 bits, and the rows can outvote anything that was heard.
_MOST_HEARD, _MOST_TOLD, _CERTAIN = 255, 511, 8191


def decode(code: Code, heard: Real) -> Bits:
    """The message, from the beliefs of the bits sent. A CRC must tell if it is right."""
    size, first = code.size, code.message_columns
    summed = np.bincount(
        code.sent, np.clip(np.nan_to_num(heard), -_MOST_HEARD, _MOST_HEARD), code.columns * size
    )
    flat = np.trunc(np.clip(STEPS * summed, -_MOST_HEARD, _MOST_HEARD)).astype(np.int16)
    flat[code.message_bits : first * size] = _CERTAIN
    places = [row[:, :1] * size + (np.arange(size) + row[:, 1:]) % size for row in _ordered(code)]
    told = [np.zeros(each.shape, np.int16) for each in places]
    for _ in range(MOST_PASSES):
        for own, before in zip(places, told, strict=True):
            beliefs = flat[own] - before
            before[:] = _implied(beliefs)
            flat[own] = beliefs + before
        word = (flat < 0).astype(np.uint8).reshape(-1, size)
        if not any(parity_of(word, row).any() for row in code.rows[:CORE_ROWS]):
            break
    return word.ravel()[: code.message_bits]


def _ordered(code: Code) -> list[Index]:
    """Rows with the fewest bits that were never sent go first, which saves a third of the passes.

    The core's go last, since they hold the most bits and so need the others' help.
    """
    core, others = code.rows[:CORE_ROWS], code.rows[CORE_ROWS:]
    return [
        row
        for rows in (others, core)
        for row in sorted(rows, key=lambda row: (np.sum(row[:, 0] < 2), len(row)))
    ]


def _implied(beliefs: Real) -> Real:
    """[edge, Z]"""
    magnitudes, is_one = np.abs(beliefs), beliefs < 0
    least, second = np.partition(magnitudes, 1, axis=0)[:2]
    strength = np.clip(np.where(magnitudes == least, second, least) - _OFFSET, 0, _MOST_TOLD)
    return np.where(is_one ^ np.logical_xor.reduce(is_one), -strength, strength)
