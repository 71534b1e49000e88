# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the symbols that another system's packets hit, by what the signal's model leaves."""

import numpy as np

from .signal_model import Kept, Model

_GROSS = 30  # times the lowest eighth of the symbols, which holds if packets hit most of them
_LEAST = 2.5  # times the median: a weaker hit does less harm than leaving its symbol out
_DEVIATIONS = 8
_QUARTILE = 0.674  # of a normal distribution, in deviations from its median
LEAST_KEPT = 4


def unhit(model: Model) -> Kept:
    ranked = np.maximum(np.sort(model.levels), model.round_off)
    plausible = ranked[ranked <= _GROSS * ranked[max(len(ranked) // 8, min(len(ranked) // 4, 3))]]
    quarter, median = plausible[len(plausible) // 4], plausible[len(plausible) // 2]
    limit = max(_LEAST * median, median + _DEVIATIONS * (median - quarter) / _QUARTILE)
    return np.asarray(model.levels <= max(limit, ranked[LEAST_KEPT - 1], model.unfitted))
