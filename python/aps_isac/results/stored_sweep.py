# SPDX-License-Identifier: GPL-3.0-or-later
"""A sweep as its folder holds it: each figure's mean over the seeds, and how sure that is."""

import csv
import itertools
import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ..common import InputError, Real
from ..io.tables import read_csv
from .summary import SWEEP, Summary

CONFIDENCE = 0.95


class Means(NamedTuple):
    """NaN where no run has the figure, and a `margin` of NaN where only one has."""

    mean: Real
    margin: Real


def _mean(values: Real, axis: int) -> Real:
    count = np.isfinite(values).sum(axis=axis)
    return np.asarray(np.nansum(values, axis=axis) / np.where(count, count, np.nan))


def _with_margin(runs: Real) -> Means:
    """Over the seeds, on axis 1. The margin is t s / sqrt(n), by Student's distribution."""
    count, mean = np.isfinite(runs).sum(axis=1), _mean(runs, 1)
    freedom = np.where(count > 1, count - 1, np.nan)
    variance = _mean((runs - np.expand_dims(mean, 1)) ** 2, 1) / freedom
    return Means(mean, stdtrit(freedom, (1 + CONFIDENCE) / 2) * np.sqrt(variance))


class StoredSweep:
    """A damaged one is an InputError.

    Attributes:
        axes: The values of each varied key.
        points: Each combination of them, in the file's order.
    """

    def __init__(self, folder: Path, summary: Summary) -> None:
        if not summary["complete"]:
            raise InputError(f"the sweep in {folder} is unfinished; run it again to resume")
        self.summary, self.axes = summary, summary["varied"]
        try:
            table = read_csv(folder / SWEEP)
            self.ues: list[str] = list(dict.fromkeys(table["ue"].tolist()))
            count = math.prod(map(len, self.axes.values()))
            # Each run begins where the seed or a varied key changes.
            ids = table[list(dict.fromkeys([*self.axes, "seed"]))]
            runs = np.cumsum(np.append(False, ids[1:] != ids[:-1]))
            if runs[-1] + 1 != count * summary["seeds"]:
                raise ValueError("it does not hold the runs that the summary names")
        except (OSError, ValueError, LookupError, csv.Error) as error:
            raise InputError(f"{folder / SWEEP}: {error}; restore it, or run again") from None
        self.points = list(itertools.product(*self.axes.values()))
        place = {name: u for u, name in enumerate(self.ues)}
        self._table, self._at = table, (runs, [place[name] for name in table["ue"].tolist()])

    def _runs(self, column: str) -> Real:
        """[point, seed, ue]"""
        values = np.full((len(self.points) * self.summary["seeds"], len(self.ues)), np.nan)
        if column in (self._table.dtype.names or ()) and self._table[column].dtype.kind in "if":
            values[self._at] = self._table[column]
        return values.reshape(len(self.points), -1, len(self.ues))

    def by_ue(self, column: str) -> Means:
        """[point, ue]"""
        return _with_margin(self._runs(column))

    def overall(self, column: str) -> Means:
        """[point]. A run's UEs are averaged first, since they share its noise."""
        return _with_margin(_mean(self._runs(column), 2))
