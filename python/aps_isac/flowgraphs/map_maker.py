# SPDX-License-Identifier: GPL-3.0-or-later
"""Fusion over a whole run: its tracks, its warnings, and its score where the objects are known."""

import math
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from ..common import Real
from ..fusion.direct_paths import DirectPaths
from ..fusion.layout import Layout
from ..fusion.measurements import FRAME, RECEIVER
from ..fusion.tracker import CONFIRMED, Tracker
from ..io.tables import Table
from ..results.scene.stored import OF_LAST, columns_of
from ..scenario import Scenario
from ..sim.gospa import Score, gospa

SETTLED = 9  # updates, after which it is scored


class MapMaker:
    """Only its score sees the objects.

    Args:
        paths: What gives its measurements their true lengths, and may warn.

    Attributes:
        step: It updates in the frames that are multiples of this.
        keepers: Each is given every update's frame and tracks.
    """

    def __init__(self, cell: Scenario, layout: Layout, step: int, paths: DirectPaths) -> None:
        assert cell._scene
        self.layout, self.step, self._objects = layout, step, cell._scene.movers
        self._paths = paths
        self.keepers: list[Callable[[int, Table], None]] = []
        self._tracker, self._heard = Tracker(layout), np.zeros(len(layout.names), bool)
        self._frames: tuple[int, int] | None = None
        self._last = np.zeros((0, len(OF_LAST)))
        self._sums, self._scored = np.zeros(len(Score._fields)), 0

    def add(self, frames: Iterable[int], rows: Real) -> None:
        """Ascending frames, and their measurements with true lengths."""
        rows = rows[np.argsort(rows[:, FRAME], kind="stable")]
        numbers = np.ascontiguousarray(rows[:, FRAME])
        self._heard[rows[:, RECEIVER].astype(int)] = True
        for frame in (each for each in frames if not each % self.step):
            tracks = self._tracker.update(
                frame, rows[slice(*numbers.searchsorted([frame, frame + 1]))]
            )
            self._frames = self._frames[0] if self._frames else frame, frame
            self._last = columns_of(tracks, OF_LAST)
            if len(self._objects) and self._tracker.updates > SETTLED:
                self._score(frame)
            for keep in self.keepers:
                keep(frame, tracks)

    def true_states(self, frame: int) -> Real:
        """[object, (x, y, vx, vy)] at its start."""
        return self._objects.at(self.layout.clock(frame * self.layout.waveform.frame_duration_s))

    def _score(self, frame: int) -> None:
        """What stands still is not looked for, if the radars take it out."""
        true = self.true_states(frame)
        true = true[true[:, 2:].any(axis=1) | (not self.layout.drops_still)]
        self._sums += gospa(true[:, :2], self._last[:, 1:3])
        self._scored += 1

    def warnings(self) -> list[str]:
        said = self._paths.warnings() + self._tracker.warnings()
        if self._heard.any() and (updates := self._tracker.updates) < CONFIRMED:
            said.append(
                f"the map is empty, because a track needs {CONFIRMED} updates and there were "
                f"{updates}; raise frames, or lower fusion.interval"
            )
        return said

    def summary(self) -> dict[str, Any]:
        layout, (first, last) = self.layout, self._frames or (0, 0)
        made = {
            "radars": [
                name for name, heard in zip(layout.names, self._heard, strict=True) if heard
            ],
            "updates": self._tracker.updates,
            "tracks": self._tracker.started,
            "first_frame": first,
            "last_frame": last,
            "start_s": layout.clock.start_s,
            "frame_interval_s": layout.frame_interval_s,
            "last": [
                dict(zip(OF_LAST, (int(track), *rest), strict=True))
                for track, *rest in self._last.tolist()
            ],
        }
        if not self._scored:
            return made
        total, squares, pairs, missed, false = self._sums.tolist()
        return made | {
            "gospa_m": total / self._scored,
            "rmse_m": math.sqrt(squares / pairs) if pairs else None,
            "missed": missed / max(pairs + missed, 1),
            "false": false / max(pairs + false, 1),
        }
