# SPDX-License-Identifier: GPL-3.0-or-later
"""Repacks the windows while a flowgraph runs."""

import math
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..dsp import checks
from ..dsp.allocation import Allocation, allocate
from ..dsp.waveform import Waveform
from ..io.scenario import Scenario, allocation_of
from .buffers import BUFFER_BYTES, buffer_items
from .frame_clock import LAST_FRAME, FrameClock
from .messages import assignment_message, check_keys, read_ues
from .python_block import Items, PythonBlock

_ASSIGN = pmt.intern("assign")


def frames_in_flight(waveform: Waveform) -> int:
    """A bound on how far a pilot inserter can run ahead of the base station in a loopback."""
    symbols = 3 * buffer_items(waveform.subcarriers * gr.sizeof_gr_complex)
    # The prefixer's buffer, the channel's, and two for blocks that a user puts between them.
    samples = 4 * max(BUFFER_BYTES // gr.sizeof_gr_complex, 2 * waveform.symbol_samples)
    held_by_channel = 2
    return (
        math.ceil(symbols / waveform.symbols + samples / waveform.frame_samples) + held_by_channel
    )


class allocator(PythonBlock):
    """Answers each message on `request` with a new allocation on `assign`.

    A request is {ues: [{name, taps}, ...]}, with 0 taps for a UE that leaves, and may name the
    `frame`. The answer lists every UE, and under `refused` those that do not fit. The input takes
    the base station's samples, from which the block knows the current frame.

    Args:
        cell: The one that the other blocks start with. It fixes the UEs and their order.
        lead_frames: How far ahead of the base station a change is scheduled. Every UE must hear of
            it before its transmitter gets there. None covers the buffers of a loopback.

    Attributes:
        allocation: The latest one.
    """

    def __init__(self, cell: Scenario | Allocation, *, lead_frames: int | None = None) -> None:
        allocation = allocation_of(cell)
        super().__init__("allocator", [np.complex64], None)
        if lead_frames is None:
            lead_frames = frames_in_flight(allocation.waveform) + 1
        self.allocation = allocation
        self._lead_frames = checks.whole("lead_frames", lead_frames, 1, LAST_FRAME)
        self._clock = FrameClock(allocation.waveform.frame_samples)
        self._last_named = 0
        self.listen("request", self._request)
        self.message_port_register_out(_ASSIGN)
        self._report_refusals()

    def step(self, inputs: Items, outputs: Items) -> int:
        item, available = 0, len(inputs[0])
        self._clock.expect(self, available)
        while item < available:
            count = self._clock.span(item, available)
            self._clock.advance(count)
            item += count
        self.consume_each(available)
        return 0

    def _request(self, message: Any) -> None:
        frame, entries = read_ues(message)
        current = self.allocation
        taps = dict(current.requested)
        for entry in entries:
            check_keys(entry, ("name", "taps"))
            taps[current[entry["name"]].name] = entry.get("taps")  # type: ignore[assignment]
        self.allocation = allocate(current.waveform, taps, guard=current.guard)
        if frame is None:
            frame = self._clock.frame + self._lead_frames
        # Each allocation builds on the last, so none may take effect before it.
        if frame < self._last_named:
            self.warn(f"the change for frame {frame} waits for the one at frame {self._last_named}")
        self._last_named = max(self._last_named, frame)
        self.message_port_pub(_ASSIGN, assignment_message(self._last_named, self.allocation))
        self._report_refusals()

    def _report_refusals(self) -> None:
        if refused := self.allocation.refused:
            first, reason = next(iter(refused.items()))
            self.warn(f"no room for {checks.listing(list(refused))}. As for {first!r}, {reason}")
