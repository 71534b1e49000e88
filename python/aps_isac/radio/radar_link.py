# SPDX-License-Identifier: GPL-3.0-or-later
"""The radars' measurements on the control link, from the UEs to the base station's map."""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from ..common import Real
from ..fusion.joiner import PATIENCE_S, Joiner
from ..fusion.measurements import NONE, SENDER, as_rows
from ..scenario import Scenario
from .protocol import MAX_ROWS, Report, encode

INTERVAL_S = 0.02  # from one report to the next, unless the scenario says
_MOST_WAITING, _AT_ONCE = 4096, 8


class Reporter:
    """A UE's end. What the link cannot take in time is dropped, oldest first."""

    def __init__(self) -> None:
        self._waiting: deque[tuple[int, Real, bool]] = deque(maxlen=_MOST_WAITING)

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, frame: int, rows: Real) -> None:
        rows = rows[np.all(abs(rows[:, :-1]) < 1e9, axis=1), SENDER:].round(3)
        for start in range(0, max(len(rows), 1), MAX_ROWS):
            self._waiting.append((frame, rows[start:][:MAX_ROWS], start + MAX_ROWS >= len(rows)))

    def due(self, head: Callable[[], tuple[str, str, str, int]]) -> Iterator[bytes]:
        for _ in range(min(len(self._waiting), _AT_ONCE)):
            frame, rows, is_last = self._waiting.popleft()
            listed = tuple(
                (int(sender), path, rate, snr, None if math.isnan(angle) else angle)
                for sender, path, rate, snr, angle in rows.tolist()
            )
            yield encode(Report(*head(), frame, listed, is_last))


class Reports:
    """The base station's end. One thread adds, and another takes.

    Attributes:
        count: Of the messages so far.
    """

    def __init__(self, cell: Scenario) -> None:
        self._cell, self._lock, self.count = cell, threading.Lock(), 0
        # The patience counts in the radios' time too, since virtual ones can take seconds a frame.
        lag = PATIENCE_S / cell.waveform.frame_duration_s
        self._joiner = Joiner({u: ue.name for u, ue in enumerate(cell.ues) if ue.radar}, lag=lag)
        self._whole: deque[tuple[int, Real]] = deque(maxlen=_MOST_WAITING)

    def add(self, report: Report) -> None:
        radar, rows = self._cell.allocation.position(report.ue), NONE
        if listed := [each for each in report.rows if each[0] < len(self._cell)]:
            rows = as_rows(report.frame, radar, *np.array(listed, float).T)
        with self._lock:
            self._joiner.add(radar, report.frame, rows, is_last=report.is_last)
            self._whole += self._joiner.take()
            self.count += 1

    def take(self, *, is_over: bool = False) -> list[tuple[int, Real]]:
        """The frames that are whole, in order, with the paths as they were heard."""
        with self._lock:
            taken = [*self._whole, *self._joiner.take(is_over=is_over)]
            self._whole.clear()
        return taken

    def warnings(self) -> list[str]:
        return self._joiner.warnings()
