# SPDX-License-Identifier: GPL-3.0-or-later
"""Gathers the radars' reports of each frame, which come one by one and at their own pace."""

import time
from collections import Counter
from collections.abc import Iterator, Mapping

import numpy as np

from ..common import Real, checks

PATIENCE_S = 1.0  # for a radar that says nothing while another is ahead of it
_MOST_WAITING = 4096  # frames


class Joiner:
    """Each radar must report in the order of the frames. All may pause together for any time.

    Args:
        radars: Their names, by their positions in the cell.
        lag: A radar that is fewer frames than this behind is waited for, however long it takes.
    """

    def __init__(self, radars: Mapping[int, str], *, lag: float = 0) -> None:
        self._reached, self._lag = dict.fromkeys(radars, -1), lag
        self._names, self._updates = radars, 0
        self._shares: Counter[int] = Counter()  # the updates that each has had a part in
        self._awaited_since: dict[int, float] = {}
        self._waiting: dict[int, list[Real]] = {}
        self._done, self._late, self._heard_at = -1, 0, 0.0

    def add(self, radar: int, frame: int, rows: Real, *, is_last: bool = True) -> None:
        """`is_last` says that this radar has no more for that frame."""
        self._heard_at = time.monotonic()
        self._reached[radar] = max(self._reached.get(radar, -1), frame if is_last else -1)
        self._awaited_since.pop(radar, None)
        for behind in (n for n, reached in self._reached.items() if reached + self._lag < frame):
            self._awaited_since.setdefault(behind, self._heard_at)
        if frame <= self._done:
            self._late += 1
        else:
            self._waiting.setdefault(frame, []).append(rows)
            self._shares[radar] += is_last

    def take(self, *, is_over: bool = False) -> Iterator[tuple[int, Real]]:
        """The frames that are whole, in order."""
        gone = {n for n, at in self._awaited_since.items() if at <= self._heard_at - PATIENCE_S}
        whole = min((frame for n, frame in self._reached.items() if n not in gone), default=-1)
        while self._waiting:
            frame = min(self._waiting)
            if frame > whole and len(self._waiting) <= _MOST_WAITING and not is_over:
                return
            self._done, self._updates = frame, self._updates + 1
            yield frame, np.vstack(self._waiting.pop(frame))

    def warnings(self) -> list[str]:
        said = []
        if self._late:
            said.append(
                f"a radar's messages come over a second after the others', so {self._late} were "
                "left out; all must number their frames alike"
            )
        least = max(self._updates / 2, 1)
        if absent := [name for n, name in self._names.items() if self._shares[n] < least]:
            said.append(
                f"the map lacks the reports of {checks.listing(absent)} for most or all of its "
                "time; check that each of these radars runs, and that its reports get here"
            )
        return said
