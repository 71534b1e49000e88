# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the windows while a flowgraph runs."""

import math
from typing import Any

import numpy as np
from gnuradio import gr

from ..common import checks
from ..mac.allocation import AUTO, Allocation
from ..mac.link_scheduler import LinkScheduler, LinkStatus
from ..mac.window_scheduler import WindowScheduler
from ..phy.uplink.estimator import SPILL_DB
from ..phy.uplink.ue_status import Status
from ..phy.waveform import Waveform
from ..scenario import Scenario, allocation_of
from .runtime.buffers import BUFFER_BYTES, LARGE_BYTES, buffer_items
from .runtime.frame_counter import LAST_FRAME, FrameCounter
from .runtime.link_messages import read_link_status
from .runtime.messages import ASSIGN, assignment_message, check_keys, read_status, read_ues
from .runtime.python_block import Items, PythonBlock


def frames_in_flight(waveform: Waveform) -> int:
    """A bound on how far a pilot inserter can run ahead of the base station in a loopback."""
    symbols = 3 * buffer_items(waveform.subcarriers * gr.sizeof_gr_complex)
    # The transmitter's buffer, the receiver's, and two for blocks that a user puts between them.
    samples = (2 * LARGE_BYTES + 2 * BUFFER_BYTES) // gr.sizeof_gr_complex
    samples += 8 * waveform.symbol_samples
    held_by_channel = 2
    return int(
        math.ceil(symbols / waveform.symbols + samples / waveform.frame_samples) + held_by_channel
    )


class allocator(PythonBlock):
    """Admits UEs while they fit, sizes the windows of those with taps "auto", and tells all.

    A message on `request` is {ues: [{name, taps}, ...]}, with a number of taps, "auto", or 0 for a
    UE that leaves, and may name the `frame`. `status` takes the base station's, which "auto" needs.
    Each change goes out on `assign`, with every UE, and under `refused` those that wait. The input
    takes the base station's samples, from which the block knows the current frame.

    UEs with modulation "auto" also get their `grants` and `receipts` from it, in messages on
    `assign` that follow from the status.

    Args:
        cell: The one that the other blocks start with. It fixes which UEs there can be.
        lead_frames: How far ahead of the base station a change is scheduled. Every UE must hear of
            it before its transmitter gets there. None covers the buffers of a loopback.
        spill_db: The base station's. A lower one keeps "auto" windows further apart. None takes
            the scenario's, or the default.
    """

    def __init__(
        self,
        cell: Scenario | Allocation,
        *,
        lead_frames: int | None = None,
        spill_db: float | None = None,
    ) -> None:
        allocation = allocation_of(cell)
        super().__init__("allocator", [np.complex64], None)
        if spill_db is None:
            spill_db = cell.spill_db if isinstance(cell, Scenario) else SPILL_DB.default
        if lead_frames is None:
            lead_frames = frames_in_flight(allocation.waveform) + 1
        self._lead_frames = checks.whole("lead_frames", lead_frames, 1, LAST_FRAME)
        self._scheduler = WindowScheduler(allocation, SPILL_DB.check("spill_db", spill_db))
        self._published = self._scheduler.assignments(), self._scheduler.waiting
        self._counter = FrameCounter(allocation.waveform.frame_samples)
        self._last_change = 0
        self._listen("request", self._request)
        self._names = [each.name for each in allocation]
        has_auto = any(each.modulation == AUTO for each in allocation.rates)
        self._link = LinkScheduler(allocation, self._lead_frames) if has_auto else None
        self._listen("status", self._take_status)
        self.message_port_register_out(ASSIGN)

    def _step(self, inputs: Items, outputs: Items) -> int:
        item, available = 0, len(inputs[0])
        self._counter.expect(self, available)
        while item < available:
            count = self._counter.span(item, available)
            self._counter.advance(count)
            item += count
        self.consume_each(available)
        return 0

    def _next_frame(self) -> int:
        # Each change builds on the last, so none may take effect before it.
        return max(self._last_change, self._counter.frame + self._lead_frames)

    def _request(self, message: Any) -> None:
        named, entries = read_ues(message)
        for entry in entries:
            check_keys(entry, ("name", "taps"))
        frame = self._next_frame() if named is None else max(named, self._last_change)
        self._scheduler.request({entry["name"]: entry.get("taps") for entry in entries}, frame)
        if named is not None and named < frame:
            self._warn(f"the change for frame {named} waits for the one at frame {frame}")
        earlier = self._published[1]
        self._publish_changes(frame)
        if refused := [name for name in self._scheduler.waiting if name not in earlier]:
            self._warn(f"no room for {checks.listing(refused)} yet")

    def _take_status(self, message: Any) -> None:
        ues = len(self._names)
        data = read_link_status(message, ues) if self._link else None
        self._observe(*read_status(message, ues), data)

    def _observe(self, seen: int, status: Status, data: LinkStatus | None) -> None:
        frame = self._next_frame()
        self._scheduler.observe(seen, status, frame)
        self._publish_changes(frame)
        if self._link and data and (found := self._link.observe(seen, data, self._published[0])):
            grants = {self._names[u]: grant for u, grant in found.items()}
            receipts = {self._names[u]: data.receipts[u] for u in found}
            self._last_change = frame
            self.message_port_pub(ASSIGN, assignment_message(frame, (), (), grants, receipts))

    def _publish_changes(self, frame: int) -> None:
        state = self._scheduler.assignments(), self._scheduler.waiting
        if state != self._published:
            self._published, self._last_change = state, frame
            self.message_port_pub(ASSIGN, assignment_message(frame, *state))
