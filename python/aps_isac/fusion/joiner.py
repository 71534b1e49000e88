# SPDX-License-Identifier: GPL-3.0-or-later
"""Gathers the radars' reports of each frame, which come one by one and at their own pace."""

import time
from collections.abc import Iterable, Iterator

import numpy as np

from ..common import Real

PATIENCE_S = 1.0  # without a report, after which a radar is not waited for
_MOST_WAITING = 4096  # frames


class Joiner:
    """Each radar must report in the order of the frames.

    Attributes:
        late: Reports that came after their frame had gone.
    """

    def __init__(self, radars: Iterable[int]) -> None:
        self._reached = dict.fromkeys(radars, -1)
        self._heard_at: dict[int, float] = {}
        self._waiting: dict[int, list[Real]] = {}
        self._done, self.late = -1, 0

    def add(self, radar: int, frame: int, rows: Real, *, is_last: bool = True) -> None:
        """`is_last` says that this radar has no more for that frame."""
        self._heard_at = self._heard_at or dict.fromkeys(self._reached, time.monotonic())
        self._heard_at[radar] = time.monotonic()
        self._reached[radar] = max(self._reached.get(radar, -1), frame if is_last else -1)
        if frame <= self._done:
            self.late += 1
        else:
            self._waiting.setdefault(frame, []).append(rows)

    def take(self, *, is_over: bool = False) -> Iterator[tuple[int, Real]]:
        """The frames that are whole, in order."""
        latest = max(self._heard_at.values(), default=0)
        live = (self._reached[n] for n, at in self._heard_at.items() if at > latest - PATIENCE_S)
        whole = min(live, default=-1)
        while self._waiting:
            frame = min(self._waiting)
            if frame > whole and len(self._waiting) <= _MOST_WAITING and not is_over:
                return
            self._done = frame
            yield frame, np.vstack(self._waiting.pop(frame))
