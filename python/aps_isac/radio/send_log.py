# SPDX-License-Identifier: GPL-3.0-or-later
"""Which of a UE's samples have left its antenna as they should.

UHD reports faults late, and says nothing at all of samples that it has not been given yet. So the
absence of a report proves nothing, and a sample is vouched for only once the sink has taken it, its
time has passed, and the transmitter has gone on listening for reports for a while after both.
"""

import math
from collections import deque
from dataclasses import dataclass, field

from .protocol import MAX_SPANS

REPORT_DELAY_S = 0.12  # GNU Radio's sink passes a report on up to 0.1 s late
_LONGEST_STEP_S = 0.02  # a longer one is a stall, in which no report could have come either
_KEPT_S = 10.0


@dataclass
class Damage:
    """From a fault's tick up to that of the next burst."""

    first: int
    end: float = math.inf
    kinds: set[str] = field(default_factory=set)


class SendLog:
    """All in the radio's ticks.

    Attributes:
        vouched: What was to be sent before this tick has been, unless it lies in `damage`.
        handed: The sink has taken the samples before this tick.
        astray: The (first, end) of what went out in a former window, which spoils only the uplink.
    """

    def __init__(self, rate_hz: float) -> None:
        self._hold, self._longest_step = REPORT_DELAY_S * rate_hz, _LONGEST_STEP_S * rate_hz
        self._kept = _KEPT_S * rate_hz
        self.damage: deque[Damage] = deque()
        self.vouched = self.handed = self._first = self._burst = self._now = -(2**62)
        self.astray: deque[tuple[int, int]] = deque(maxlen=MAX_SPANS)
        self._listened = 0.0
        self._waiting: deque[tuple[float, int]] = deque()
        self._unproven: deque[int] = deque()  # the starts of bursts that may yet turn out late

    @property
    def has_begun(self) -> bool:
        return self._burst >= 0

    @property
    def is_broken(self) -> bool:
        """Only a new burst mends that."""
        return any(each.end == math.inf for each in self.damage)

    def begin_burst(self, tick: int) -> None:
        if not self.has_begun:
            self._first = self.vouched = self.handed = tick
        self._burst = tick
        self._unproven.append(tick)
        for each in self.damage:
            each.end = min(each.end, tick)

    def observe(self, now: int, taken: int) -> None:
        """Called often, just after the reports so far have been read.

        Args:
            taken: The end of the current burst, less the samples that the sink has yet to take.
        """
        if taken > self._burst:
            self.handed = taken
        if now > self._now:
            self._listened += min(now - self._now, self._longest_step)
            self._now = now
            self._waiting.append((self._listened + self._hold, min(now, self.handed)))
        while self._waiting and self._waiting[0][0] <= self._listened:
            self.vouched = max(self.vouched, self._waiting.popleft()[1])
        while self._unproven and self._unproven[0] < self.vouched:
            self._unproven.popleft()
        while self.damage and self.damage[0].end < self.vouched - self._kept:
            self.damage.popleft()

    def add_fault(self, kind: str, tick: int | None) -> bool:
        """Take a report. True if it is the first of its kind for a stretch of damage."""
        if not self.has_begun or (tick is not None and tick < self._first):
            return False
        if tick is None:  # it could be anywhere, and what follows it in the burst may be displaced
            return self._count(self._open(self.vouched), kind)
        known = next((each for each in self.damage if each.first <= tick < each.end), None)
        if kind != "late_packets":
            return self._count(known or self._open(tick), kind)
        # It bears the time at which the radio noticed. What was late is the start of a burst, or
        # else what followed an underflow. An underflow since that start does not rule the first
        # out, because it may have been an earlier burst's.
        starts = [start for start in self._unproven if start <= tick]
        first = starts[0] if starts else known.first if known else self.vouched
        known = known or self._open(first)
        known.first = min(known.first, first)
        return self._count(known, kind)

    def has_played(self, tick: int) -> None:
        """The radio ran dry at this tick. Only in the first burst is it sure whose samples did."""
        if [start for start in self._unproven if start <= tick] == [self._first]:
            self._unproven.popleft()

    def break_off(self, tick: int) -> None:
        """What was to be sent from this tick on will not be, or not in its place."""
        self._open(tick)

    def _open(self, first: int) -> Damage:
        if not self.is_broken:
            self.damage.append(Damage(first))
        self.damage[-1].first = min(self.damage[-1].first, first)
        return self.damage[-1]

    @staticmethod
    def _count(damage: Damage, kind: str) -> bool:
        is_new = kind not in damage.kinds
        damage.kinds.add(kind)
        return is_new

    def is_damaged(self, first: int, end: int) -> bool:
        return any(each.first < end and first < each.end for each in self.damage)

    def spoilt_uplink(self, queued: int) -> tuple[tuple[int, int], ...]:
        """For the base station. If there are too many for a message, the oldest become one."""
        damaged = ((each.first, int(min(each.end, queued))) for each in self.damage)
        spans = sorted([*damaged, *self.astray])
        if oldest := spans[: 1 - MAX_SPANS]:
            spans[: len(oldest)] = [(oldest[0][0], max(end for _, end in oldest))]
        return tuple(spans)
