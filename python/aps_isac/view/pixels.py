# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits an image to its pixels, for the report and the live displays alike."""

import numpy as np

from ..common import Real


def peak_hold(values: Real, rows: float, columns: float) -> Real:
    """An image of this size at most, in which no peak falls between the pixels."""
    for axis, (size, most) in enumerate(zip(values.shape, (rows, columns), strict=True)):
        if size > most:
            starts = np.linspace(0, size, max(1, int(most)), endpoint=False).astype(int)
            values = np.fmax.reduceat(values, starts, axis=axis)
    return values
