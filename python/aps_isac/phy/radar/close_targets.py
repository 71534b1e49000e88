# SPDX-License-Identifier: GPL-3.0-or-later
"""Resolves targets that lie too close for the map, by fitting them together.

Around a peak that one path fits badly, paths are added one at a time where they explain most of the
echo matrix (Chen et al., 1989). After each, all their delays and Dopplers move by Gauss-Newton
steps, with the gains solved for (Golub and Pereyra, 1973). A path stays if the energy that it
explains is more than noise gives, and more than a filter's ripple does to a single target.
"""

from typing import NamedTuple

import numpy as np

from ...common import Complex, Real
from .target_fit import TargetFit

MOST_PATHS = 4
# In resolution cells.
REACH, BESIDE = 4.0, 1.75
_GRID = np.arange(-REACH + 0.25, REACH, 0.5)
_CLOSEST, _SAME_PEAK, _LONGEST_STEP, _LAST_STEP = 0.2, 0.5, 0.25, 1e-3
_MOST_STEPS = 30
SIGNIFICANT = 25  # times the noise's power
LEAST_SHARE = 1.5e-3  # of the paths' energy. Equal targets half a cell apart give three times that
_ROUND_OFF = 1e-5


class Cluster(NamedTuple):
    places: Real  # [path, 2]: Doppler and delay in turns
    gains: Complex
    energy: float  # that they explain


def cells_apart(first: Real, second: Real, sizes: Real) -> Real:
    """[first, second]: the larger of the distances in velocity and in range."""
    turns = first[:, None] - second
    return np.asarray(np.abs((turns - np.rint(turns)) * sizes).max(axis=-1))


def resolve(fit: TargetFit, ratio: Complex, peaks: Real, noise: float) -> Cluster | None:
    """The paths behind these peaks [peak, 2], strongest first. None if there are too many.

    Args:
        ratio: One frame's G, without the other targets.
    """
    best = _fitted(fit, ratio, peaks[:1])
    while True:
        start = np.vstack([best.places, _next_place(fit, ratio, best, peaks[0])])
        trial = _fitted(fit, ratio, start)
        apart = cells_apart(trial.places, trial.places, fit.sizes)[np.triu_indices(len(start), 1)]
        # A path that the detector has seen, well away from the others, needs less evidence.
        is_seen = cells_apart(trial.places[-1:], peaks, fit.sizes).min() < _SAME_PEAK
        share = _ROUND_OFF if is_seen and apart.min() > BESIDE else LEAST_SHARE
        needed = max(SIGNIFICANT * noise, share * trial.energy)
        is_near = cells_apart(trial.places, peaks[:1], fit.sizes).max() < REACH + _SAME_PEAK
        if not (trial.energy - best.energy > needed and apart.min() > _CLOSEST and is_near):
            return best
        if len(start) > MOST_PATHS:
            return None
        best = trial


def _next_place(fit: TargetFit, ratio: Complex, known: Cluster, centre: Real) -> Real:
    """On a grid, the path that adds most to those known."""
    count = len(known.places)
    places = np.vstack([known.places, centre + _GRID[:, None] / fit.sizes])
    slow = fit.over_symbols(places[:, 0])[:, 0]
    places[count:, 0] = centre[0]  # Doppler hardly shapes an echo over the tones
    fast = fit.over_tones(places)[:, 0]
    seen, over_slow, over_fast = _products(fit, ratio, slow, fast)
    # [Doppler, delay, known path]
    overlaps = over_slow[count:, None, :count] * over_fast[None, count:, :count]
    gram = over_slow[:count, :count] * over_fast[:count, :count]
    energies = np.outer(over_slow.diagonal()[count:], over_fast.diagonal()[count:]).real
    spanned = np.sum(overlaps @ np.linalg.inv(_loaded(gram)) * overlaps.conj(), axis=-1).real
    left = seen[count:, count:] - overlaps @ known.gains
    scores = np.abs(left) ** 2 / np.maximum(energies - spanned, 1e-3 * fit.sizes.prod())
    return np.asarray(
        centre + _GRID[[*np.unravel_index(scores.argmax(), scores.shape)]] / fit.sizes
    )


def _products(
    fit: TargetFit, ratio: Complex, slow: Complex, fast: Complex
) -> tuple[Complex, Complex, Complex]:
    """Of G with each pair of shapes, and of the shapes along each axis with each other."""
    slow_probes, fast_probes = slow.conj() * fit.slow.weights, fast.conj() * fit.fast.weights
    seen = slow_probes @ ratio @ fast_probes.T
    return (
        seen.astype(complex),
        slow_probes.astype(complex) @ slow.T,
        fast_probes.astype(complex) @ fast.T,
    )


def _loaded(gram: Complex) -> Complex:
    return np.asarray(gram + (1e-9 * gram.diagonal().real.max() + 1e-300) * np.eye(len(gram)))


def _fitted(fit: TargetFit, ratio: Complex, places: Real) -> Cluster:
    count, own = len(places), 2 * np.arange(len(places))
    # Each path's shape, then its derivatives by Doppler, then those by delay.
    of_slow, of_fast = np.r_[own, own + 1, own], np.r_[own, own, own + 1]
    best, step = Cluster(places, np.zeros(count, complex), -1.0), np.zeros((count, 2))
    for _ in range(_MOST_STEPS):
        places = best.places + step / fit.sizes
        slow, fast = fit.over_symbols(places[:, 0]), fit.over_tones(places)
        products = _products(fit, ratio, slow.reshape(2 * count, -1), fast.reshape(2 * count, -1))
        seen = products[0][of_slow, of_fast]
        gram = products[1][np.ix_(of_slow, of_slow)] * products[2][np.ix_(of_fast, of_fast)]
        solved = np.linalg.solve(
            _loaded(gram[:count, :count]), np.column_stack([seen[:count], gram[:count, count:]])
        )
        gains, across = solved[:, 0], gram[count:, :count]
        energy = float(np.vdot(seen[:count], gains).real)
        if not energy > best.energy * (1 - _ROUND_OFF / 10):
            step /= 2
        else:
            best, twice = Cluster(places, gains, energy), np.tile(gains, 2)
            slopes = (twice.conj() * (seen[count:] - across @ gains)).real
            curvature = (gram[count:, count:] - across @ solved[:, 1:]) * np.outer(
                twice.conj(), twice
            )
            step = np.linalg.solve(_loaded(curvature.real), slopes).real.reshape(2, count).T
            step *= _LONGEST_STEP / max(_LONGEST_STEP, np.abs(step).max())
        if not np.abs(step).max() > _LAST_STEP:
            break
    return best
