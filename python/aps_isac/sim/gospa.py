# SPDX-License-Identifier: GPL-3.0-or-later
"""Scores a map against the true objects (Rahmathullah, García-Fernández and Svensson, 2017):

    GOSPA^2 = least sum of d^2 over the pairs within c of each other  +  c^2 / 2 for each left over

That is its usual form, with p = 2 and alpha = 2. What is left over is missed, or false.
"""

import math
from typing import NamedTuple

import numpy as np

from ..common import Real

CUT_OFF_M = 5.0


class Score(NamedTuple):
    gospa_m: float
    squares: float  # of the pairs' distances
    pairs: int
    missed: int
    false: int


def gospa(true: Real, found: Real, cut_off_m: float = CUT_OFF_M) -> Score:
    """Both are [object, (x, y)]."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    squares = np.minimum(np.sum((true[:, None] - found) ** 2, axis=-1), cut_off_m**2)
    chosen = squares[linear_sum_assignment(squares)]
    paired = chosen[chosen < cut_off_m**2]
    missed, false, total = len(true) - paired.size, len(found) - paired.size, float(paired.sum())
    return Score(
        math.sqrt(total + cut_off_m**2 / 2 * (missed + false)), total, paired.size, missed, false
    )
