# SPDX-License-Identifier: GPL-3.0-or-later
"""The two ends of a cell's data on radios: what a UE sends, and what the base station answers."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from ..blocks.runtime.native import FramePlacer, packet_formats
from ..common import Complex, units
from ..mac.byte_stream import Receipt
from ..mac.grants import Grant
from ..mac.link_scheduler import LinkScheduler, LinkStatus
from ..mac.payloads import Payload
from ..mac.sender import Sender
from ..phy.sync.frame_timing import Placement, transmit_scale
from ..phy.waveform import Assignment
from ..phy.waveform.grid import SentData
from ..scenario import Scenario
from .protocol import MAX_GRANTS, Order


class TerminalData:
    """With a control link, it sends again what is lost, whatever its modulation.

    Args:
        remembered: The most frames for which its radar may still have to be told of the data.
    """

    def __init__(
        self, cell: Scenario, name: str, payload: Payload, *, linked: bool, remembered: int
    ) -> None:
        backoff_db = cell.ue(name).radio.backoff_db
        self.sender = Sender(
            cell.allocation, name, payload, repeats=linked, formats=packet_formats("cpp")
        )
        self._scale = transmit_scale(cell.waveform, backoff_db)
        self._placed = FramePlacer(cell.waveform, float(units.amplitude(-backoff_db)))
        self._first_grant, self._station = self.sender.grant, ""
        self._grants: Sequence[tuple[int, Grant]] = ()
        self._sent: deque[tuple[int, SentData]] = deque(maxlen=remembered)
        self._last_symbol = np.zeros(cell.waveform.subcarriers, np.complex64)

    def hear(self, order: Order) -> None:
        self._grants, stream = order.grants or (), self.sender.stream
        (stream.confirm if order.run == self._station else stream.meet)(order.receipt or Receipt())
        self._station = order.run

    def samples(self, frame: int, theirs: int, own: Assignment, place: Placement) -> Complex:
        """Of its own `frame`, which the base station counts as `theirs`."""
        begun = [grant for first, grant in self._grants if first <= theirs]
        self.sender.grant = begun[-1] if begun else self._first_grant
        grid, data = self.sender.whole_frame(theirs, own)
        self._sent.append((frame, data))
        grid *= np.float32(self._scale)
        samples, self._last_symbol = self._placed(grid, place, self._last_symbol), grid[-1]
        return samples

    def take_sent(self, frame: int) -> SentData | None:
        while self._sent and self._sent[0][0] < frame:
            self._sent.popleft()
        return self._sent[0][1] if self._sent and self._sent[0][0] == frame else None


class StationData:
    """The latest grants and receipts, by the UEs' positions."""

    def __init__(self, cell: Scenario, lead_frames: int) -> None:
        self._names = [each.name for each in cell]
        self._scheduler = LinkScheduler(cell.allocation, lead_frames)
        self._grants = [deque[tuple[int, Grant]](maxlen=MAX_GRANTS) for _ in cell]
        self._receipts = [Receipt()] * len(cell)
        self._latest: tuple[int, LinkStatus] | None = None

    def observe(
        self, seen: int, status: LinkStatus, windows: Sequence[Assignment], frame: int
    ) -> dict[str, Grant]:
        """Take the status of frame `seen`. Gives the grants that change, from `frame` on."""
        self._receipts, self._latest, changed = status.receipts, (seen, status), {}
        if any(len(each) == MAX_GRANTS and each[1][0] > seen for each in self._grants):
            return {}  # an order has no room for more before those have begun
        for u, grant in (self._scheduler.observe(seen, status, windows) or {}).items():
            if not self._grants[u] or self._grants[u][-1][1] != grant:
                self._grants[u].append((frame, grant))
                changed[self._names[u]] = grant
        return changed

    def follow(self, windows: Sequence[Assignment], frame: int) -> dict[str, Grant]:
        """The same when the windows change, so that a new UE has subcarriers from the start."""
        if not self._latest:
            return {}
        seen, status = self._latest
        none = np.zeros(len(windows))
        counted = status._replace(packets=none, lost=none, payload_bytes=none)
        return self.observe(seen, counted, windows, frame)

    def orders(self, position: int) -> tuple[tuple[tuple[int, Grant], ...], Receipt]:
        return tuple(self._grants[position]), self._receipts[position]
