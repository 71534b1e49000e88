# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps a cell's windows while UEs come and go and their channels change."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial

from ..phy.uplink.estimator import SETTLING_FRAMES
from ..phy.uplink.ue_status import Status
from ..phy.waveform import Assignment
from ..phy.waveform.assignment import longest_channel
from .allocation import AUTO, Allocation, capacity, shift_step, wanted_taps

_HOLD_FRAMES = 48  # for which a window must be too wide, or its UE silent, before it is taken away
# Free samples after a measured channel keep the neighbours apart, and show when it grows.
_LEAST_FREE, _DB_A_FREE_SAMPLE = 3, 6.5
# A channel whose spread grows by this factor and these samples may have paths under a neighbour.
_SPREAD_GROWTH, _SPREAD_JITTER = 1.35, 0.15


@dataclass
class _Ue:
    name: str
    is_auto: bool
    wanted: int  # taps; 0 if it is not there
    taps: int  # 0 while it waits
    start: int  # in the units of `capacity`
    measuring: bool = False
    since: int = 0  # the frame from which it has had these taps
    heard: int = 0  # frames in which it has been heard since then
    held: int = 0  # frames for which the window has been too wide
    needed: int = 0  # the most that it needed in those frames
    quiet: int = 0
    spread: float | None = None  # in samples, when it was measured


def _assignments(step: int, windows: Sequence[tuple[str, int, int]]) -> Sequence[Assignment]:
    return tuple(
        Assignment(name, shift=start * step, taps=taps, slot=0 if step else start)
        for name, start, taps in windows
    )


class WindowScheduler:
    """First come, first served. A UE keeps its place unless the free room has to be gathered.

    An "auto" UE starts in a window as long as the prefix, and is cut to its measured channel. When
    that reaches towards the end of its window, or spreads, it is measured again. Its window is
    taps_needed + max(1, free - guard) under "aps", where free = max(3, round(-spill_db / 6.5)).

    Args:
        spill_db: The leakage to aim for. A lower one leaves more free samples after each channel.
    """

    def __init__(self, allocation: Allocation, spill_db: float) -> None:
        self._allocation = allocation
        waveform = self._waveform = allocation.waveform
        self._longest = longest_channel(waveform)[0]
        self._capacity = capacity(waveform)[0]
        free = max(_LEAST_FREE, round(-spill_db / _DB_A_FREE_SAMPLE))
        self._headroom = max(1, free - allocation.guard) if waveform.scheme == "aps" else 2
        self._ues = []
        for own, asked in zip(allocation, allocation.requested.values(), strict=True):
            start = own.slot + int(own.shift) // (shift_step(waveform) or 1)
            wanted = self._longest if asked == AUTO else int(asked)
            self._ues.append(_Ue(own.name, asked == AUTO, wanted, own.taps, start, asked == AUTO))
        self._queue = [ue for ue in self._ues if ue.wanted and not ue.taps]
        self._assignments = lru_cache(maxsize=1)(partial(_assignments, shift_step(waveform)))

    @property
    def waiting(self) -> list[str]:
        return [ue.name for ue in self._queue]

    def assignments(self) -> Sequence[Assignment]:
        return self._assignments(tuple((ue.name, ue.start, ue.taps) for ue in self._ues))

    def request(self, wishes: dict[str, object], frame: int) -> None:
        """UEs ask for a number of taps, for "auto", or with 0 leave. It holds from `frame`."""
        asked = {
            self._allocation.position(name): wanted_taps(name, taps)
            for name, taps in wishes.items()
        }
        for position, taps in asked.items():
            ue = self._ues[position]
            if taps == AUTO and ue.is_auto:
                continue  # asked twice
            ue.is_auto = ue.measuring = taps == AUTO
            ue.spread = None
            ue.wanted = self._longest if taps == AUTO else int(taps)
            self._queue = [other for other in self._queue if other is not ue]
            if not (ue.taps and ue.wanted and self._place(ue, ue.wanted, frame)):
                self._release(ue)
        self._admit(frame)

    def observe(self, seen: int, status: Status, frame: int) -> None:
        """Act, from `frame` on, on the base station's status of frame `seen`."""
        for position, ue in enumerate(self._ues):
            if not ue.is_auto or not ue.taps or seen < ue.since:
                continue
            ue.quiet = ue.quiet + 1 if status.silent[position] else 0
            ue.heard += not math.isnan(status.snr_db[position])
            if ue.quiet >= _HOLD_FRAMES and self._queue:
                ue.wanted, ue.measuring = self._longest, True
                self._release(ue)
            elif not math.isnan(needed := status.taps_needed[position]):
                spread = status.delay_spread_s[position] * self._waveform.sample_rate
                self._follow(ue, int(needed), spread, bool(status.spills[position]), frame)
        self._admit(frame)

    def _follow(self, ue: _Ue, needed: int, spread: float, spills: bool, frame: int) -> None:
        fitting = min(needed + self._headroom, self._longest)
        has_spread = (
            not ue.measuring and spread > _SPREAD_GROWTH * (ue.spread or 0) + _SPREAD_JITTER
        )
        if ue.taps < self._longest and (has_spread or (spills and needed > ue.taps)):
            if not self._widen(ue, frame):
                self._release(ue, first=True)
        elif ue.measuring:
            if ue.heard >= SETTLING_FRAMES:
                ue.measuring, ue.spread = False, spread
                self._place(ue, min(fitting, ue.taps), frame)
        elif fitting > ue.taps + 1:
            if not self._widen(ue, frame):  # it still fits, so it stays
                ue.measuring = False
        elif fitting + max(2, ue.taps // 5) <= ue.taps:
            ue.held, ue.needed = ue.held + 1, max(ue.needed, fitting)
            if ue.held == _HOLD_FRAMES:
                ue.spread = spread
                self._place(ue, ue.needed, frame)
        else:
            ue.held = ue.needed = 0

    def _widen(self, ue: _Ue, frame: int) -> bool:
        """How far it reaches is hidden under its neighbour, so it needs room to be measured again.

        It comes before newcomers that are still being measured.
        """
        ue.wanted, ue.measuring = min(2 * ue.taps, self._longest), True
        ue.spread = ue.spread or 0.0
        for other in self._others(ue):
            if other.measuring and other.spread is None and self._widest(ue) < ue.wanted:
                self._release(other, first=True)
        return self._widest(ue) >= ue.wanted and self._place(ue, self._widest(ue), frame)

    def _release(self, ue: _Ue, *, first: bool = False) -> None:
        ue.taps = ue.quiet = 0
        if ue.wanted:
            self._queue.insert(0 if first else len(self._queue), ue)

    def _admit(self, frame: int) -> None:
        for ue in list(self._queue):
            if ue.wanted > self._longest:
                continue  # it can never fit, and holds up nobody
            taps = self._widest(ue) if ue.is_auto else ue.wanted
            is_newcomer = ue.is_auto and ue.spread is None
            least = self._safe_probe() if is_newcomer else ue.wanted
            if taps < least or not self._place(ue, taps, frame):
                return
            self._queue.remove(ue)

    def _safe_probe(self) -> int:
        """The narrowest window in which to risk a newcomer: the longest channel measured here."""
        present = [ue for ue in self._ues if ue.taps and ue.is_auto]
        if not present or any(ue.measuring for ue in present):
            return self._longest
        return max(ue.taps for ue in present)

    def _size(self, taps: int) -> int:
        return taps + self._allocation.guard if self._waveform.scheme == "aps" else 1

    def _others(self, ue: _Ue) -> list[_Ue]:
        return sorted(
            (each for each in self._ues if each.taps and each is not ue),
            key=lambda each: each.start,
        )

    def _widest(self, ue: _Ue) -> int:
        free = self._capacity - sum(self._size(other.taps) for other in self._others(ue))
        if self._waveform.scheme == "aps":
            return min(self._longest, free - self._allocation.guard)
        return self._longest if free else 0

    def _place(self, ue: _Ue, taps: int, frame: int) -> bool:
        if not 0 < taps <= self._widest(ue):
            return False
        others, size = self._others(ue), self._size(taps)
        starts = [0, *(other.start + self._size(other.taps) for other in others)]
        ends = [*(other.start for other in others), self._capacity]
        gaps = [
            (start, end) for start, end in zip(starts, ends, strict=True) if end - start >= size
        ]
        if not any(start <= ue.start <= end - size for start, end in gaps):
            ue.start = gaps[0][0] if gaps else self._gather(others)
        ue.taps, ue.since, ue.heard, ue.held, ue.needed = taps, frame, 0, 0, 0
        return True

    def _gather(self, others: list[_Ue]) -> int:
        """Close the gaps between these windows. Returns where the free room starts."""
        end = 0
        for other in others:
            other.start, end = end, end + self._size(other.taps)
        return end
