# SPDX-License-Identifier: GPL-3.0-or-later
"""In which of the base station's frames every UE has sent what it was told to.

The base station cannot see from its samples that a UE's radio ran dry halfway through a frame, or
that an order was lost. The UE knows, a moment later, and says so on the control link.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ..common import Index
from ..phy.sync.frame_timing import Timing
from .protocol import Hello

_SLIP = 2  # samples by which the two sides' ideas of a frame's start may differ


@dataclass
class _Stay:
    """The frames in which one run of a UE has had a window."""

    position: int
    run: str
    first: int
    end: float = math.inf
    vouched: float = 0
    is_closed: bool = False  # no more word of it will come
    timing: Timing | None = None
    damaged: dict[int, int] = field(default_factory=dict)  # the end of each, by its first frame


class UplinkLedger:
    """Frames wait until every UE in them has vouched for them, or is gone."""

    def __init__(self, frame_samples: int) -> None:
        self._size = frame_samples
        self._stays: list[_Stay] = []

    def admit(self, position: int, run: str, frame: int) -> None:
        self._stays.append(_Stay(position, run, frame, vouched=frame))

    def dismiss(self, position: int, frame: int) -> None:
        for stay in self._stays:
            if stay.position == position:
                stay.end = min(stay.end, frame)

    def close(self, position: int | None = None) -> float:
        """Stop waiting for a UE, or for all. Returns the first frame that this leaves in doubt."""
        own = [s for s in self._stays if position in (None, s.position) and not s.is_closed]
        for stay in own:
            stay.is_closed = True
        return min((stay.vouched for stay in own if stay.vouched < stay.end), default=math.inf)

    def hear(self, position: int, hello: Hello, timing: Timing | None) -> list[tuple[int, int]]:
        """Returns the ranges of frames that are newly known to be spoilt.

        Args:
            timing: Places the frames on the UE's clock, while it has a window.
        """
        news = []
        for stay in self._stays:
            if (stay.position, stay.run) != (position, hello.run):
                continue
            stay.timing = timing if timing and stay.end == math.inf else stay.timing
            if hello.vouched is None:  # from an earlier release
                stay.vouched = math.inf
            elif (own := stay.timing) is not None:
                stay.vouched = max(stay.vouched, self._frame_at(own, hello.vouched + _SLIP))
                for first, end in hello.damaged:
                    start = self._frame_at(own, first)
                    after = self._frame_at(own, end - _SLIP - 1) + 1
                    if max(known := stay.damaged.get(start, start), stay.first) < min(
                        after, stay.end
                    ):
                        news.append((known, after))
                    stay.damaged[start] = max(after, known)
        return news

    def _frame_at(self, timing: Timing, tick: int) -> int:
        return timing.first_from(tick + 1, self._size) - 1

    def undecided_from(self) -> float:
        waiting = (s for s in self._stays if not s.is_closed and s.vouched < s.end)
        return min((stay.vouched for stay in waiting), default=math.inf)

    def spoilt(self, frames: Index, silent: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Which of these frames a UE has spoilt, or was heard in without vouching for.

        Args:
            silent: [frame, ue], by the estimator.
        """
        spoilt = np.zeros(frames.size, bool)
        for stay in self._stays:
            wrong = (frames >= stay.vouched) & ~silent[:, stay.position]
            for first, end in stay.damaged.items():
                wrong |= (first <= frames) & (frames < end)
            spoilt |= wrong & (stay.first <= frames) & (frames < stay.end)
        return spoilt

    def forget(self, frame: int) -> None:
        """All that concerns only the frames before this one."""
        self._stays = [stay for stay in self._stays if stay.end > frame]
        for stay in self._stays:
            stay.damaged = {first: end for first, end in stay.damaged.items() if end > frame}
