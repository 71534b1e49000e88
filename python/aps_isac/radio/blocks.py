# SPDX-License-Identifier: GPL-3.0-or-later
"""The blocks between a node and UHD's source and sink."""

from collections import deque
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..blocks.runtime.buffers import with_buffer
from ..blocks.runtime.frame_counter import LAST_FRAME, tag_frame
from ..blocks.runtime.messages import ASSIGN, assignment_message, read_status
from ..blocks.runtime.python_block import WORK_DONE, Items, PythonBlock
from ..common import Complex, InputError, SettingError, checks
from ..phy.sync.frame_timing import Placement, restored
from .node import Change, Node
from .station import Station
from .terminal import Piece, Terminal

_RX_TIME, _RX_RATE, _TX_TIME, _TX_SOB, _TX_EOB = map(
    pmt.intern, ("rx_time", "rx_rate", "tx_time", "tx_sob", "tx_eob")
)
_FULL_SCALE = 0.99
_RATE_TOLERANCE = 1e-7
_FAULTS = {"underflow": "underflows", "time_error": "late_packets", "seq_error": "lost_packets"}


def exact_rate(wanted: float, given: float) -> Fraction:
    """A device's rate as its master clock over its divisor, or an error if it is not ours."""
    if not abs(given - wanted) <= _RATE_TOLERANCE * wanted:
        remedy = f"the radio gives {given:.3f} instead; use that, or another master_clock_rate"
        raise SettingError("waveform.sample_rate", wanted, remedy)
    return Fraction(given).limit_denominator(4096)


def _tick(rate: Fraction, seconds: int, fraction: float) -> int:
    return round((seconds + Fraction(fraction)) * rate)


class radio_transmitter(PythonBlock):
    """A UE's timed bursts, for a USRP Sink. Connect the sink's `async_msgs` to this block's.

    It sends only while the node's `radio_receiver` runs, from which it has the time. After an
    underflow or a late packet it starts a new burst on a later frame.
    """

    def __init__(self, node: Node) -> None:
        if not isinstance(node, Terminal):
            raise SettingError("node", str(node), "only a UE's radio_node transmits")
        node.settings.check_may_transmit(node.name)
        super().__init__("radio_transmitter", None, [np.complex64])
        self._node = node
        self._piece, self._given = Piece(np.zeros(0, np.complex64), None, False), 0
        self._listen("async_msgs", self._report)
        self.set_blkd_input_timer_value(1)  # ms; a source that gave nothing otherwise rests 250
        with_buffer(self)

    def _report(self, message: Any) -> None:
        try:
            about = pmt.cdr(message)
            codes = pmt.write_string(pmt.dict_ref(about, pmt.intern("event_code"), pmt.PMT_NIL))
            at = pmt.to_python(pmt.dict_ref(about, pmt.intern("time_spec"), pmt.PMT_NIL))
            tick = _tick(self._node.rate, *at) if at else None
        except (TypeError, RuntimeError):
            raise InputError("it is not from a USRP Sink") from None
        for code, kind in _FAULTS.items():
            if code in codes:
                self._node.report_fault(kind, tick)

    def _step(self, inputs: Items, outputs: Items) -> int:
        out, offset = outputs[0], self.nitems_written(0)
        if self._given == self._piece.samples.size:
            if not (piece := self._node.next_piece()):
                return WORK_DONE if self._node.has_finished else 0
            self._piece, self._given = piece, 0
            if piece.tick is not None:
                seconds, fraction = divmod(piece.tick / self._node.rate, 1)
                at = pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(float(fraction)))
                self.add_item_tag(0, offset, _TX_SOB, pmt.PMT_T)
                self.add_item_tag(0, offset, _TX_TIME, at)
            if piece.ends_burst:
                self.add_item_tag(0, offset, _TX_EOB, pmt.PMT_T)
        part = self._piece.samples[self._given : self._given + len(out)]
        out[: part.size] = part
        self._given += part.size
        return int(part.size)


class radio_receiver(PythonBlock):
    """A USRP Source's samples as whole frames with `frame_start` tags, for a receiver or a radar.

    It finds the frames and any gaps from `rx_time`, takes out the loop delay and the UE's own
    corrections, and leaves out damaged frames. Connect `assign` to the block that follows, and at
    the base station that block's `status` to this one's.

    Args:
        frames: End the stream after this many frames, dropped ones included; 0 never does.
    """

    def __init__(self, node: Node, *, frames: int = 0) -> None:
        if not isinstance(node, Node):
            raise SettingError("node", node, "give a radio_node")
        super().__init__("radio_receiver", [np.complex64], [np.complex64])
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._on_change: Callable[[Change], None] = lambda change: None
        self._node, self._last = node, checks.whole("frames", frames, 0, LAST_FRAME) or LAST_FRAME
        self._samples: Complex = np.zeros(0, np.complex64)  # without a gap, up to `_tick`
        self._tick: int | None = None
        self._lag, self._frame = 0.0, 0
        self._held: deque[tuple[int, Placement, Complex]] = deque()
        self._ready = self._samples
        self.message_port_register_out(ASSIGN)
        self._listen("status", self._observe)
        with_buffer(self)

    def start(self) -> bool:
        try:
            self._node.connect()
        except InputError as error:
            self._fail(error)
        return super().start()

    def stop(self) -> bool:
        self._node.close()
        return super().stop()

    def _observe(self, message: Any) -> None:
        if not isinstance(self._node, Station):
            raise InputError("only the base station's node takes a status")
        self._node.observe(*read_status(message, len(self._node.cell)))

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [0 if self._ready.size or self._is_due() else 1]

    def _is_due(self) -> bool:
        node, held = self._node, self._held
        return bool(held) and (self._tick or 0) >= held[0][1].tick + node.size + node.hold

    def _step(self, inputs: Items, outputs: Items) -> int:
        if not self._ready.size and not self._is_due():
            if self._frame >= self._last and not self._held:
                return WORK_DONE
            self.consume_each(self._take(inputs[0]))
        out, produced = outputs[0], 0
        while produced < len(out) and (self._ready.size or self._is_due()):
            if not self._ready.size:
                self._release(*self._held.popleft(), produced)
            part = self._ready[: len(out) - produced]
            out[produced : produced + part.size] = part
            self._ready, produced = self._ready[part.size :], produced + part.size
        return produced

    def _take(self, samples: Complex) -> int:
        """Up to the next gap."""
        node, start = self._node, self.nitems_read(0)
        for tag in self.get_tags_in_range(0, start, start + len(samples), _RX_RATE):
            node.rate = exact_rate(node.waveform.sample_rate, pmt.to_double(tag.value))
        tags = self.get_tags_in_range(0, start, start + len(samples), _RX_TIME)
        for tag in sorted(tags, key=lambda tag: tag.offset):
            if tag.offset > start:
                samples = samples[: tag.offset - start]
                break
            seconds, fraction = pmt.to_python(tag.value)
            tick = _tick(node.rate, seconds, fraction)
            # A stream that starts untimed does so on any cycle of the master clock.
            lag = round(float((seconds + Fraction(fraction)) * node.rate - tick), 4)
            if (tick, lag) != (self._tick, self._lag):
                node.faults["overflows"] += self._tick is not None
                self._samples, self._tick, self._lag = self._samples[:0], tick, lag
        if self._tick is None:
            raise InputError("the samples have no rx_time tag; connect a USRP Source directly")
        self._samples = np.concatenate([self._samples, samples])
        self._tick += len(samples)
        node.advance(self._tick)
        self._cut(self._tick)
        return len(samples)

    def _cut(self, end: int) -> None:
        node = self._node
        whole = round(node.delay)
        keep_from = end - 2 * node.size - abs(whole)
        while self._frame < self._last and (found := node.placement(self._frame)):
            self._frame, place = found
            keep_from = place.tick + whole - node.early
            if keep_from + node.size > end or self._frame >= self._last:
                break
            if (skip := keep_from - (end - self._samples.size)) >= 0:
                place = place._replace(fraction=place.fraction - self._lag)
                self._held.append((self._frame, place, self._samples[skip : skip + node.size]))
            self._frame += 1
        self._samples = self._samples[max(0, keep_from - (end - self._samples.size)) :]

    def _release(self, frame: int, place: Placement, samples: Complex, item: int) -> None:
        node = self._node
        if node.is_damaged(place):
            return
        parts = samples.view(np.float32)
        node.faults["clipped_frames"] += bool(max(parts.max(), -parts.min()) > _FULL_SCALE)
        arrived = place._replace(fraction=place.fraction + node.delay - round(node.delay))
        parts = restored(node.waveform, samples, arrived, node.early).view(np.float32)
        self._ready = (parts * np.float32(1 / node.level)).view(np.complex64)  # quicker as reals
        node.heard(frame, self._ready)
        for change in node.take_changes():
            self.message_port_pub(ASSIGN, assignment_message(*change))
            self._on_change(change)
        tag_frame(self, item, frame)
