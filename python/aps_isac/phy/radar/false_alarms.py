# SPDX-License-Identifier: GPL-3.0-or-later
"""The CFAR's factor for a false-alarm rate, from its n training cells' correlation [cell, cell].

cell averaging:     pfa = product over its eigenvalues e of 1 / (1 + factor e / n)
order statistic:    pfa = B(r, n - r + 1 + factor) / B(r, n - r + 1), for rank r (Rohling, 1983)

A map of L antennas holds the mean of L such powers, each cell's from a gamma law. The first is then
a sum of L terms, and the second is integrated over the law of the cell of that rank.
"""

import math
from collections.abc import Callable

import numpy as np

from ...common import Complex, Real
from ...common.noise import complex_normal

_DRAWS = 20_000
_SERIES_TERMS = 40
_NODES = 4000


def _solved(log_chance: Callable[[float], float], pfa: float) -> float:
    from scipy.optimize import brentq

    return math.exp(brentq(lambda x: log_chance(math.exp(x)) - math.log(pfa), -20, 200))


def averaging_factor(correlation: Complex, pfa: float, looks: int = 1) -> float:
    """The factor on the training cells' mean that noise exceeds with probability `pfa`."""
    fractions = np.maximum(np.linalg.eigvalsh(correlation), 0) / len(correlation)

    def log_chance(factor: float) -> float:
        shares = factor * fractions / (1 + factor * fractions)
        sums, terms = [np.sum(shares**n) for n in range(1, looks)], [1.0]
        for n in range(1, looks):
            terms.append(looks / n * float(np.dot(sums[:n], terms[::-1])))
        return float(math.log(sum(terms)) - looks * np.log1p(factor * fractions).sum())

    if looks > 1:
        return _solved(log_chance, pfa)
    factor = -math.log(pfa)
    for _ in range(200):  # Newton's method, which approaches this concave function from below
        shortfall = -math.log(pfa) - np.log1p(factor * fractions).sum()
        if shortfall < 1e-9:
            break
        factor += shortfall / (fractions / (1 + factor * fractions)).sum()
    return float(factor)


def ordered_factor(correlation: Complex, rank: int, pfa: float, looks: int = 1) -> float:
    """The same for the training cell of this rank, counted from 1 at the lowest.

    It is Rohling's formula, for the number of independent cells whose quantile would vary as much.
    """
    from scipy.special import betaln, eval_genlaguerre, expit, gammaincc, gammaincinv

    fraction = rank / (len(correlation) + 1)
    level, n = -math.log(1 - fraction), np.arange(1, _SERIES_TERMS)
    # The covariance of two cells' lying under the level, as a series in their power's correlation.
    terms = (level * (1 - fraction) * eval_genlaguerre(n - 1, 1, level) / n) ** 2
    covariance = np.polyval(np.append(terms[::-1], 0), np.abs(correlation) ** 2)
    np.fill_diagonal(covariance, fraction * (1 - fraction))
    cells = fraction * (1 - fraction) / covariance.mean() + 1
    below, above = fraction * cells, (1 - fraction) * cells

    if looks == 1:
        return _solved(lambda factor: betaln(below, above + factor) - betaln(below, above), pfa)
    places = expit(np.linspace(-40, 12, _NODES))  # of that cell, in its own distribution
    density = places**below * (1 - places) ** above
    levels, density = gammaincinv(looks, places), density / density.sum()
    return _solved(lambda x: math.log(density @ gammaincc(looks, x * levels) + 1e-300), pfa)


def _above(probability: float, excess: Real, looks: int) -> Real:
    """Draws of the summed power, given that it is over the level of this `probability`."""
    if looks == 1:
        return excess - math.log(probability)
    from scipy.special import gammainccinv

    return np.asarray(gammainccinv(looks, probability * np.exp(-excess)))


def bin_probability(pfa: float, bins_a_cell: int, axes: list[Complex], looks: int = 1) -> float:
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
        mix = directions * np.sqrt(np.maximum(spread, 0))
        free = mix @ complex_normal(rng, (looks, 2, _DRAWS // looks))
        beside.append((follows, free[0], np.sum(np.abs(free[1:]) ** 2, axis=0)))
    excess, probability = rng.exponential(size=_DRAWS // looks), pfa
    for _ in range(4):
        height = np.sqrt(_above(probability, excess, looks))
        tops = [
            np.mean((np.abs(a * height + b) ** 2 + rest).max(axis=0) < height**2)
            for a, b, rest in beside
        ]
        probability = min(0.5, pfa / (bins_a_cell * max(float(np.prod(tops)), 1e-4)))
    return probability
