# SPDX-License-Identifier: GPL-3.0-or-later
"""Matches many states (x, y, vx, vy) with a frame's measurements, and corrects them by those.

With R and u as the distance and the direction from a UE to the state, and v as their relative
velocity, the pair of UEs i and j expects

    path = R_i + R_j,    rate = u_i . v_i + u_j . v_j,    angle = direction of u_i - heading_i

Each state takes the nearest measurement of each pair within its gate. All of them then enter one
extended Kalman update in information form (Bar-Shalom, Li and Kirubarajan, 2001).
"""

from typing import NamedTuple

import numpy as np

from ..common import Index, Real
from .measurements import Measurements
from .motion import ranges_and_rates

GATE, _ANGLE_GATE = 20, 12  # in squared deviations
_HEAVY_TAIL = 6  # squared deviations at which a measurement counts half
_NEAREST = np.arange(-3, 3)  # by length, among which the best is looked for


class States(NamedTuple):
    means: Real  # [state, 4]
    covariances: Real  # [state, 4, 4]

    def only(self, kept: Index | slice) -> "States":
        return States(self.means[kept], self.covariances[kept])


def joined(first: States, second: States) -> States:
    return States(*map(np.concatenate, zip(first, second, strict=True)))


class Expected:
    """What each pair would measure of each state.

    Attributes:
        values: [state, path or rate or angle, pair]
        slopes: The same with a last axis over the state.
    """

    def __init__(self, states: States, seen: Measurements) -> None:
        self.states, self._seen = states, seen
        ranges, rates, toward = ranges_and_rates(states.means, seen.sites)
        relative = states.means[:, None, 2:] - seen.sites[:, 2:]
        turning = (relative - toward * rates[..., None]) / ranges[..., None]
        i, j, kinds = seen.receivers, seen.senders, 2 + seen.has_angles
        self.values = np.empty((len(ranges), kinds, len(i)))
        self.slopes = np.zeros((*self.values.shape, 4))
        self.values[:, 0], self.values[:, 1] = (
            ranges[:, i] + ranges[:, j],
            rates[:, i] + rates[:, j],
        )
        self.slopes[:, 0, :, :2] = self.slopes[:, 1, :, 2:] = toward[:, i] + toward[:, j]
        self.slopes[:, 1, :, :2] = turning[:, i] + turning[:, j]
        if seen.has_angles:
            angles = np.arctan2(toward[..., 1], toward[..., 0]) - seen.errors.layout.headings
            scales = (np.cos(angles) if seen.errors.is_line else 1) / ranges
            self.values[:, 2] = (np.sin(angles) if seen.errors.is_line else angles)[:, i]
            self.slopes[:, 2, :, :2] = (toward[..., ::-1] * (-1, 1) * scales[..., None])[:, i]
        errors = seen.errors
        self._spans = errors.period, errors.rate_spans[seen.is_own.astype(int)], 2 * np.pi

    def residuals(self, kind: int, at: Index) -> Real:
        """Of the measurements `at` [..., state, pair]."""
        apart, span = self._seen.values[kind][at] - self.values[:, kind], self._spans[kind]
        return np.asarray(apart - span * np.rint(apart / span))

    def match(self, widening: float = 0.0) -> "Matches":
        """`widening` is added to the error of each path and rate, in cells."""
        seen, (count, kinds, pairs) = self._seen, self.values.shape
        flat = self.slopes.reshape(count, kinds * pairs, 4)
        spreads = np.einsum("snk,snk->sn", flat @ self.states.covariances, flat)
        spreads = spreads.reshape(self.values.shape)
        spreads[:, 0] += (widening * seen.errors.path_cell) ** 2
        spreads[:, 1] += (widening * seen.errors.rate_cell / 2) ** 2
        period = seen.errors.period
        places = seen.keys.searchsorted(4 * period * np.arange(pairs) + self.values[:, 0] % period)
        near = np.clip(places + _NEAREST[:, None, None], 0, len(seen) - 1)

        def misfits(kind: int) -> Real:
            variances = seen.variances[kind][near] + spreads[:, kind]
            return np.asarray(self.residuals(kind, near) ** 2 / variances)

        costs = misfits(0) + misfits(1)
        costs[(costs > GATE) | (seen.pair[near] != np.arange(pairs))] = np.inf
        turned = np.fmin(misfits(2), _ANGLE_GATE) if seen.has_angles else np.zeros_like(costs)
        best = (costs + turned).argmin(axis=0)[None]

        def chosen(values: Real | Index) -> Real:
            return np.asarray(np.take_along_axis(values, best, 0)[0])

        cost = chosen(costs)
        is_hit = cost < np.inf
        has_angle = is_hit & (chosen(turned) < _ANGLE_GATE) & seen.has_angles
        supports = is_hit * seen.weights + has_angle
        return Matches(np.where(is_hit, chosen(near), -1), np.where(is_hit, cost, 0), supports)

    def in_cells_of(self, states: Index) -> tuple[Index, Index]:
        """Each of these states with each own echo that is within a cell of it, as two lists."""
        seen, errors = self._seen, self._seen.errors
        own = np.flatnonzero(seen.is_own[seen.pair])
        paths = self.values[states, 0][:, seen.pair[own]]
        row, column = np.nonzero(abs(paths - seen.values[0, own]) < errors.path_cell)
        state, echo = states[row], own[column]
        rates = self.values[state, 1, seen.pair[echo]]
        is_near = abs(rates - seen.values[1, echo]) < errors.rate_cell
        return state[is_near], echo[is_near]

    def corrected(
        self, matches: "Matches", prior: States | None = None, trust: Real | float = 1.0
    ) -> States:
        """From a `prior` other than its own states, it is one more step of an iterated filter.

        Args:
            trust: [state, pair], by which each match's weight is multiplied.
        """
        prior, seen = prior or self.states, self._seen
        count, kinds, pairs = self.values.shape
        trust = trust * (matches.hits >= 0) / (1 + matches.costs / _HEAVY_TAIL)
        residuals, weights = np.empty((2, count, kinds, pairs))
        for kind in range(kinds):
            residuals[:, kind] = self.residuals(kind, matches.hits)
            counted = matches.supports > 1 if kind == 2 else 1
            weights[:, kind] = trust * counted / seen.variances[kind][matches.hits]
        slopes = self.slopes.reshape(count, kinds * pairs, 4)
        weighted = (slopes * weights.reshape(count, kinds * pairs, 1)).swapaxes(1, 2)
        known = np.linalg.inv(prior.covariances)
        covariances = np.linalg.inv(known + weighted @ slopes)
        pull = weighted @ np.nan_to_num(residuals).reshape(count, kinds * pairs, 1)
        pull += known @ (prior.means - self.states.means)[..., None]
        return States(self.states.means + (covariances @ pull)[..., 0], covariances)


class Matches(NamedTuple):
    """Each is [state, pair]."""

    hits: Index  # a measurement, or -1
    costs: Real  # in squared deviations
    supports: Real  # what each counts for

    def only(self, kept: Index | slice) -> "Matches":
        return Matches._make(each[kept] for each in self)
