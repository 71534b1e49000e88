# SPDX-License-Identifier: GPL-3.0-or-later
"""The CFAR's factor for a false-alarm rate, from its n training cells' correlation [cell, cell].

cell averaging:     pfa = product over its eigenvalues e of 1 / (1 + factor e / n)
order statistic:    pfa = B(r, n - r + 1 + factor) / B(r, n - r + 1), for rank r (Rohling, 1983)
"""

import math

import numpy as np

from ...common import Complex
from ...common.noise import complex_normal

_DRAWS = 20_000
_SERIES_TERMS = 40


def averaging_factor(correlation: Complex, pfa: float) -> float:
    """The factor on the training cells' mean that noise exceeds with probability `pfa`."""
    fractions = np.maximum(np.linalg.eigvalsh(correlation), 0) / len(correlation)
    factor = -math.log(pfa)
    for _ in range(200):  # Newton's method, which approaches this concave function from below
        shortfall = -math.log(pfa) - np.log1p(factor * fractions).sum()
        if shortfall < 1e-9:
            break
        factor += shortfall / (fractions / (1 + factor * fractions)).sum()
    return float(factor)


def ordered_factor(correlation: Complex, rank: int, pfa: float) -> float:
    """The same for the training cell of this rank, counted from 1 at the lowest.

    It is Rohling's formula, for the number of independent cells whose quantile would vary as much.
    """
    from scipy.optimize import brentq
    from scipy.special import betaln, eval_genlaguerre

    fraction = rank / (len(correlation) + 1)
    level, n = -math.log(1 - fraction), np.arange(1, _SERIES_TERMS)
    # The covariance of two cells' lying under the level, as a series in their power's correlation.
    terms = (level * (1 - fraction) * eval_genlaguerre(n - 1, 1, level) / n) ** 2
    covariance = np.polyval(np.append(terms[::-1], 0), np.abs(correlation) ** 2)
    np.fill_diagonal(covariance, fraction * (1 - fraction))
    cells = fraction * (1 - fraction) / covariance.mean() + 1
    below, above = fraction * cells, (1 - fraction) * cells

    def excess(log_factor: float) -> float:
        ratio = betaln(below, above + math.exp(log_factor)) - betaln(below, above)
        return float(ratio - math.log(pfa))

    return math.exp(brentq(excess, -20, 200))


def bin_probability(pfa: float, bins_a_cell: int, axes: list[Complex]) -> float:
    """How often a bin must pass the threshold, for peaks to pass it at `pfa` a cell.

    Args:
        axes: For each, the correlation of three bins in a row.
    """
    rng = np.random.default_rng(0)
    beside = []
    for correlation in axes:
        follows = correlation[[0, 2], 1:2]
        left = correlation[::2, ::2] - follows @ follows.conj().T
        spread, directions = np.linalg.eigh(left)
        free = directions * np.sqrt(np.maximum(spread, 0)) @ complex_normal(rng, (2, _DRAWS))
        beside.append((follows, free))
    excess, probability = rng.exponential(size=_DRAWS), pfa
    for _ in range(4):
        height = np.sqrt(excess - math.log(probability))
        tops = [np.mean(np.abs(a * height + b).max(axis=0) < height) for a, b in beside]
        probability = min(0.5, pfa / (bins_a_cell * max(float(np.prod(tops)), 1e-4)))
    return probability
