# SPDX-License-Identifier: GPL-3.0-or-later
"""What one receiver has found in its signal over a run, and taken out."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...blocks.runtime.result_store import Column
from ...phy.frontend.cleaner import MOST_CARRIERS
from ...phy.frontend.quality import QUALITY_FIELDS
from .mean import Mean, number

_SCALARS = [key for key in QUALITY_FIELDS if not key.startswith("carrier_")]
_LEFTOVER_DB = 40  # under the strongest carrier lies what its fit has left
_SILENT_DB = -290  # the noise in a frame of zeros, or at a radar whose UE has no window yet
_MOST_KEPT = 256  # carriers


class SignalMonitor:
    """Each figure is a mean over the frames in which it was seen.

    Args:
        spacing_hz: Within half of it, a carrier counts as the same.
    """

    def __init__(self, spacing_hz: float) -> None:
        self._spacing_hz, self._means = spacing_hz, Mean(len(_SCALARS))
        self._carriers: list[list[float]] = []  # the frames, and the sums of Hz and of dB

    def add(self, columns: Mapping[str, Column]) -> None:
        values = np.column_stack([columns[key].values for key in _SCALARS])
        has_signal = ~(columns["noise_db"].values[:, None] < _SILENT_DB)
        self._means.add(np.where(np.isfinite(values) & has_signal, values, np.nan))
        found = (columns[key].values.tolist() for key in ("carrier_hz", "carrier_db"))
        for hz, level_db in zip(*found, strict=True):
            near = (c for c in self._carriers if abs(c[1] / c[0] - hz) < self._spacing_hz / 2)
            if same := next(near, None):
                same[:] = same[0] + 1, same[1] + hz, same[2] + level_db
            elif len(self._carriers) < _MOST_KEPT:
                self._carriers.append([1, hz, level_db])

    def summary(self) -> dict[str, Any]:
        commonest = sorted(self._carriers, key=lambda each: (-each[0], -each[2]))[:MOST_CARRIERS]
        least_db = max((db / n for n, _, db in commonest), default=0) - _LEFTOVER_DB
        commonest = [each for each in commonest if each[2] / each[0] > least_db]
        return dict(zip(_SCALARS, map(number, self._means.values()), strict=True)) | {
            "carriers": [{"hz": hz / n, "db": db / n, "frames": n} for n, hz, db in commonest]
        }
