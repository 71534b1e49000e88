# SPDX-License-Identifier: GPL-3.0-or-later
"""A running mean."""

import math

import numpy as np

from ...common import Real


class Mean:
    """Of each column's values that are not NaN."""

    def __init__(self, columns: int) -> None:
        self._sum, self.counts = np.zeros(columns), np.zeros(columns)

    def add(self, values: Real) -> None:
        """Count [time, column]."""
        # One by one, so that the rounding is the same however the frames are batched.
        self._sum = np.vstack([self._sum, np.nan_to_num(values)]).cumsum(axis=0)[-1]
        self.counts += np.sum(~np.isnan(values), axis=0)

    def values(self) -> Real:
        return np.asarray(self._sum / np.where(self.counts, self.counts, np.nan))


def number(value: float) -> float | None:
    """Fit for JSON."""
    return float(value) if math.isfinite(value) else None
