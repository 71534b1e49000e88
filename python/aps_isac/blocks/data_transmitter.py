# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter of a UE that sends data."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..common import Complex
from ..mac.allocation import Allocation, check_data_fits
from ..mac.payloads import Payload, PduQueue
from ..mac.sender import Sender
from ..phy.sync.frame_timing import Placement
from .runtime import native
from .runtime.assignment_schedule import Schedule
from .runtime.buffers import with_buffer
from .runtime.frame_counter import tag_frame
from .runtime.link_messages import SENT, read_pdu, sent_message
from .runtime.python_block import WORK_DONE, Items, PythonBlock


def take_pdu(payload: Payload, message: Any, warn: Callable[[str], None]) -> None:
    """From a `pdus` port. It warns of the first that is dropped, and then ever more seldom."""
    if not isinstance(payload, PduQueue):
        raise ValueError("this transmitter sends a payload of its own")
    if not payload.put(read_pdu(message)) and payload.dropped.bit_count() == 1:
        warn(f"{payload.dropped} PDUs dropped so far, since they come faster than they can be sent")


class DataTransmitter(PythonBlock):
    """What it does once a frame is in Python. The OFDM is in C++, and under "cpp" the coding too.

    Ahead of each frame, its `sent` port tells the UE's radar of that frame's data.

    Attributes:
        open_until: Given a frame, the first that it may not begin yet, if anything holds it back.
    """

    def __init__(
        self, allocation: Allocation, ue: str | int, payload: Payload, frames: int, impl: str
    ) -> None:
        check_data_fits(allocation)
        super().__init__("ue_transmitter", None, [np.complex64])
        self.sender = Sender(allocation, ue, payload, formats=native.packet_formats(impl))
        self.open_until: Callable[[int], int] | None = None
        waveform, self._frame, self._end = allocation.waveform, 0, frames or None
        self._schedule = Schedule(self, waveform, [allocation[ue]], [self.sender])
        self._ready: Complex = np.zeros(0, np.complex64)
        self._placed = native.FramePlacer(waveform)
        self._last_symbol = np.zeros(waveform.subcarriers, np.complex64)
        self._listen("pdus", lambda message: take_pdu(payload, message, self._warn))
        self.message_port_register_out(SENT)
        self.set_blkd_input_timer_value(1)  # ms; a source that gave nothing otherwise rests 250
        with_buffer(self)

    def _step(self, inputs: Items, outputs: Items) -> int:
        if not self._ready.size:
            if self._frame == self._end:
                return WORK_DONE
            if self.open_until and self.open_until(self._frame) <= self._frame:
                return 0
            self._begin_frame()
        part = self._ready[: len(outputs[0])]
        outputs[0][: part.size], self._ready = part, self._ready[part.size :]
        return int(part.size)

    def _begin_frame(self) -> None:
        self._handle_waiting("pdus")
        self._schedule.begin_frame(self._frame)
        (own,) = self._schedule.ues
        grid, data = self.sender.whole_frame(self._frame, own)
        self._ready = self._placed(grid, Placement(0), self._last_symbol)
        self.message_port_pub(SENT, sent_message(self._frame, own.name, data))
        tag_frame(self, 0, self._frame)
        self._frame, self._last_symbol = self._frame + 1, grid[-1]
