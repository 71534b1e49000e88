# SPDX-License-Identifier: GPL-3.0-or-later
"""One of the paper's figures, the formula and our measurement, side by side."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...common import Real

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    """A value, and half the width of its confidence interval where it has one."""

    value: float
    margin: float | None = None

    def in_db(self) -> "Estimate":
        """For a power whose margin is small beside it."""
        margin = None if self.margin is None else 10 / math.log(10) * self.margin / self.value
        return Estimate(10 * math.log10(self.value), margin)

    def over(self, divisor: float) -> "Estimate":
        return Estimate(self.value / divisor, self.margin and self.margin / divisor)

    def minus(self, other: "Estimate") -> "Estimate":
        """The difference from an independent estimate."""
        if self.margin is None or other.margin is None:
            return Estimate(self.value - other.value)
        return Estimate(self.value - other.value, math.hypot(self.margin, other.margin))


def moments(trials: ArrayLike) -> Real:
    """[..., 3] from [trial, ...]: the count, sum and sum of squares of what is not NaN.

    The moments of several batches add up to those of all their trials.
    """
    values = np.asarray(trials, float)
    sums = (~np.isnan(values)).sum(axis=0), np.nansum(values, axis=0), np.nansum(values**2, axis=0)
    return np.stack(sums, axis=-1)


def mean_of(sums: Real) -> Estimate:
    """The mean, with Student's interval, from three moments. With no trial it is NaN."""
    from scipy.special import stdtrit

    count, total, squares = map(float, sums)
    if count < 2:
        return Estimate(total if count else math.nan)
    variance = max(0.0, squares - total**2 / count) / (count - 1)
    quantile = float(stdtrit(count - 1, (1 + CONFIDENCE) / 2))
    return Estimate(total / count, quantile * math.sqrt(variance / count))


@dataclass(frozen=True)
class Comparison:
    """A measurement agrees with a figure that lies within its margin plus `tolerance` of it.

    Attributes:
        paper: The paper's figure, if it gives one.
        tolerance: In the quantity's unit: the figures' rounding, or the accuracy claimed.
        reason: Why it differs, shown only when it does.
    """

    quantity: str
    measured: Estimate
    formula: float | None = None
    paper: float | None = None
    tolerance: float = 0.0
    reason: str = ""

    def agrees_with(self, figure: float) -> bool:
        return abs(self.measured.value - figure) <= (self.measured.margin or 0) + self.tolerance

    def record(self, *, with_paper: bool) -> dict[str, object]:
        """The comparison and its verdict, fit for JSON."""
        figures = {"paper": self.paper if with_paper else None, "formula": self.formula}
        given = {name: figure for name, figure in figures.items() if figure is not None}
        differs = [name for name, figure in given.items() if not self.agrees_with(figure)]
        return {
            "quantity": self.quantity,
            **figures,
            "measured": self.measured.value if math.isfinite(self.measured.value) else None,
            "margin": self.measured.margin,
            "tolerance": self.tolerance,
            "differs_from": differs,
            "reason": self.reason if differs and with_paper else "",
        }
