# SPDX-License-Identifier: GPL-3.0-or-later
"""The block between a UE's node and UHD's sink."""

import time
from collections import deque
from typing import Any

import numpy as np
import pmt

from ..blocks.data_transmitter import take_pdu
from ..blocks.runtime import native
from ..blocks.runtime.buffers import BUFFER_BYTES, with_buffer
from ..blocks.runtime.python_block import WORK_DONE, Items, PythonBlock
from ..common import Complex, InputError, SettingError
from .node import Node
from .send_log import REPORT_DELAY_S
from .terminal import Piece, Terminal
from .usrp.clock import to_tick

_TX_TIME, _TX_SOB, _TX_EOB = map(pmt.intern, ("tx_time", "tx_sob", "tx_eob"))
_FAULTS = {"underflow": "underflows", "time_error": "late_packets", "seq_error": "lost_packets"}
_TURN_S = 0.05  # then the scheduler gets a turn, so that it can stop the flowgraph
_NOTHING = Piece(np.zeros(0, np.complex64), None, False)


class radio_transmitter(PythonBlock):
    """A UE's timed bursts, for a USRP Sink. Connect the sink's `async_msgs` to this block's.

    It keeps `radio.lead` ahead of the radio's clock, from when the node's `radio_receiver` has had
    its first samples. After an underflow, a late or lost packet, or a restart of the flowgraph, it
    starts a new burst on a later frame. In a cell with data it sends the PDUs on its `pdus` port.
    """

    def __init__(self, node: Node) -> None:
        if not isinstance(node, Terminal):
            raise SettingError("node", str(node), "only a UE's radio_node transmits")
        node.settings.check_may_transmit(node.name)
        super().__init__("radio_transmitter", None, [np.complex64])
        self._node = node
        self._piece, self._given = _NOTHING, 0
        self._details: deque[Any] = deque(maxlen=2)
        self._listen("async_msgs", self._report)
        self._listen("pdus", self._take_pdu)
        self.set_blkd_input_timer_value(1)  # ms; a source that gave nothing otherwise rests 250
        # The whole lead must fit, since some radios hold only a part of it.
        with_buffer(self, max(8 * (node.ahead + 2 * node.size), BUFFER_BYTES))

    def pdus_dropped(self) -> int:
        """PDUs that found its queue full, or were empty or longer than 65,536 bytes."""
        return getattr(self._node.data and self._node.data.sender.stream.payload, "dropped", 0)

    def _take_pdu(self, message: Any) -> None:
        if not (data := self._node.data):
            raise InputError("the cell carries no data")
        with self._node.changed:
            take_pdu(data.sender.stream.payload, message, self._warn)

    def _start(self) -> None:
        self._piece, self._given = _NOTHING, 0
        self._node.interrupt()
        # A start frees a block's former detail while the sink's thread may be posting through it.
        self._details.append(self.detail())

    def stop(self) -> bool:
        """It waits for the sink's last reports, which come when the radio has sent all that it had.

        GNU Radio aborts the program on a message for a block that is gone.
        """
        time.sleep(self._node.queued_s() + REPORT_DELAY_S)
        return super().stop()

    def _report(self, message: Any) -> None:
        try:
            about = pmt.cdr(message)
            codes = pmt.write_string(pmt.dict_ref(about, pmt.intern("event_code"), pmt.PMT_NIL))
            at = pmt.to_python(pmt.dict_ref(about, pmt.intern("time_spec"), pmt.PMT_NIL))
            tick = to_tick(self._node.rate, *at) if at else None
        except (TypeError, RuntimeError):
            raise InputError("it is not from a USRP Sink") from None
        for code, kind in _FAULTS.items():
            if code in codes:
                self._node.report_fault(kind, tick)

    def _next_piece(self) -> Piece | None:
        """It waits here, since GNU Radio keeps a block that gave nothing until the sink returns."""
        deadline, piece = time.monotonic() + _TURN_S, None
        while not (piece or self._node.has_finished or time.monotonic() > deadline):
            self._handle_waiting("async_msgs")
            self._handle_waiting("pdus")
            piece = self._node.next_piece(native.module.items_unread(self.gateway))
        return piece

    def _step(self, inputs: Items, outputs: Items) -> int:
        out, node = outputs[0], self._node
        if self._given == self._piece.samples.size:
            if not (piece := self._next_piece()):
                return WORK_DONE if node.has_finished else 0
            self._begin(piece, 0)
        made = self._give(out)
        while made < min(node.batch, len(out)):
            unread = native.module.items_unread(self.gateway) + made
            if not (piece := node.next_piece(unread, waits=False)):
                break
            self._begin(piece, made)
            made += self._give(out[made:])
        return made

    def _begin(self, piece: Piece, item: int) -> None:
        self._piece, self._given, offset = piece, 0, self.nitems_written(0) + item
        if piece.tick is not None:
            seconds, fraction = divmod(piece.tick / self._node.rate, 1)
            at = pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(float(fraction)))
            if not piece.ends_burst:
                self.add_item_tag(0, offset, _TX_SOB, pmt.PMT_T)
            self.add_item_tag(0, offset, _TX_TIME, at)
        if piece.ends_burst:
            self.add_item_tag(0, offset + piece.samples.size - 1, _TX_EOB, pmt.PMT_T)

    def _give(self, out: Complex) -> int:
        part = self._piece.samples[self._given : self._given + len(out)]
        out[: part.size] = part
        self._given += part.size
        return int(part.size)
