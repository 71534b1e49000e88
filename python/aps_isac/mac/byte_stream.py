# SPDX-License-Identifier: GPL-3.0-or-later
"""Cuts a UE's payload into packets, and sends again what is missing: selective repeat.

Each receipt says all that the base station lacks after one of its frames. So receipts may be lost
or repeated, and no timer is needed. `lib/runtime/link/byte_stream.h` is the other end.
"""

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

from ..common import checks
from ..phy.data.packets import Packet
from .payloads import Payload

MOST_UNCONFIRMED = 2**23  # bytes, after which it waits for a receipt
MAX_GAPS = 32
_MOST_FLIGHTS = 2**16


class Receipt(NamedTuple):
    """What the base station lacks of one UE's stream."""

    frame: int = -1
    # The first byte and the end of each gap. The last ends with the furthest byte that has come,
    # and all after that is missing too.
    gaps: tuple[tuple[int, int], ...] = ((0, 0),)

    @classmethod
    def read(cls, frame: object, gaps: Sequence[Sequence[object]]) -> "Receipt":
        """From a message, or a ValueError."""
        checks.whole("the number of gaps", len(gaps), 1, MAX_GAPS)
        places = [[checks.whole("gaps", place, 0, 2**62) for place in gap] for gap in gaps]
        return cls(checks.whole("frame", frame, -1, 2**62), tuple((a, b) for a, b in places))


class ByteStream:
    """Places count from the payload's first byte.

    Args:
        repeats: Receipts will come.

    Attributes:
        confirmed: All before this place has arrived; or without receipts, has been sent.
    """

    def __init__(self, payload: Payload, *, repeats: bool) -> None:
        self.payload, self.repeats = payload, repeats
        self.confirmed = self._fresh = 0
        self._shift = 0  # from a place to its sequence number
        self._flights: deque[tuple[int, int, int]] = deque()  # the frame, the first byte, the end
        self._lost: deque[tuple[int, int]] = deque()

    def seek(self, place: int) -> None:
        self.confirmed = self._fresh = int(min(place, self.payload.size))

    def meet(self, receipt: Receipt) -> None:
        """A base station that has not heard this stream, though perhaps an earlier run's."""
        self._shift, self._fresh = receipt.gaps[-1][1] - self.confirmed, self.confirmed
        self._flights.clear()
        self._lost.clear()

    def confirm(self, receipt: Receipt) -> None:
        gaps: list[tuple[int, float]] = [
            (a - self._shift, b - self._shift) for a, b in receipt.gaps
        ]
        gaps[-1] = gaps[-1][0], math.inf
        self.confirmed = max(self.confirmed, min(gaps[0][0], self._fresh))
        self.payload.release(self.confirmed)
        while self._flights and self._flights[0][0] <= receipt.frame:
            _, first, end = self._flights.popleft()
            for low, high in ((max(first, a), int(min(end, b))) for a, b in gaps):
                if low < high and self._lost and self._lost[-1][1] == low:
                    self._lost[-1] = self._lost[-1][0], high
                elif low < high:
                    self._lost.append((low, high))

    def packet(self, frame: int, room: int) -> Packet:
        """The next one, for this frame of the base station's."""
        while self._lost and self._lost[0][1] <= self.confirmed:
            self._lost.popleft()
        if self._lost:
            first, end = self._lost.popleft()
            first = max(first, self.confirmed)
            data = self.payload.read(first, min(room, end - first))
            if first + len(data) < end:
                self._lost.appendleft((first + len(data), end))
        else:
            first = self._fresh
            is_ahead = (
                first - self.confirmed >= MOST_UNCONFIRMED or len(self._flights) >= _MOST_FLIGHTS
            )
            data = b"" if is_ahead else self.payload.read(first, room)
            self._fresh += len(data)
        is_oldest = first == self.confirmed
        if not self.repeats:
            self.confirmed = self._fresh
            self.payload.release(self._fresh)
        elif data:
            self._flights.append((frame, first, first + len(data)))
        return Packet(first + self._shift, data, self.repeats, is_oldest, self.payload.is_framed)
