# SPDX-License-Identifier: GPL-3.0-or-later
"""The block between UHD's source and a node's receiver or radar."""

import time
from collections import deque
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..blocks.runtime import native
from ..blocks.runtime.buffers import BUFFER_BYTES, keep_buffer, with_buffer
from ..blocks.runtime.frame_counter import LAST_FRAME, tag_frame
from ..blocks.runtime.link_messages import SENT, read_link_status, sent_message
from ..blocks.runtime.messages import ASSIGN, change_message, read_status
from ..blocks.runtime.python_block import WORK_DONE, Items, PythonBlock
from ..common import Complex, InputError, SettingError, checks
from ..mac.grants import Change
from ..phy.sync.frame_timing import Placement
from ..scenario.radios import asks_real_time
from .node import Node
from .station import Station
from .usrp.clock import exact_rate, to_tick
from .virtual.virtual_air import device_given

RX_TIME, _RX_RATE = pmt.intern("rx_time"), pmt.intern("rx_rate")
_TAG_AGAIN = pmt.dict_add(pmt.make_dict(), pmt.intern("tag"), pmt.PMT_T)
_FULL_SCALE = 0.99
_LONGEST_HELD_S, _LOG_EVERY_S = 2.0, 1.0
_STALE_S, _STALE_SAMPLES = 0.005, 4096  # the most that can have been on its way at a stop
_EMPTY: Complex = np.zeros((1, 0), np.complex64)


class radio_receiver(PythonBlock):
    """A USRP Source's samples as whole frames with `frame_start` tags, for a receiver or a radar.

    It finds the frames and any gaps from `rx_time`, takes out the loop delay and the UE's own
    corrections, and leaves out damaged frames. Connect `assign` to the block that follows, and at
    the base station that block's `status` to this one's. With data, connect a UE's `sent` to its
    radar. After a stop or a lock of the flowgraph
    it goes on with the frame that the radio's clock has reached. It has an input and an
    output for each of the node's antennas.

    Args:
        frames: End the stream after this many frames, dropped ones included; 0 never does.
    """

    def __init__(self, node: Node, *, frames: int = 0) -> None:
        if not isinstance(node, Node):
            raise SettingError("node", node, "give a radio_node")
        ports = [np.complex64] * len(node.antennas)
        super().__init__("radio_receiver", ports, ports)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._on_change: Callable[[Change], None] = lambda change: None
        self._node, self._last = node, checks.whole("frames", frames, 0, LAST_FRAME) or LAST_FRAME
        self._parts: list[Complex] = []  # [antenna, sample] without a gap, from `_first` to `_tick`
        self._first = self._tick = 0
        self._is_timed = self._has_begun = self._owns_link = self._is_resuming = False
        self._unconfirmed: int | None = None  # samples until it asks the source for the time again
        self._lag, self._log_at = 0.0, 0.0
        self._frame = self._first_unsure = 0
        self._wanted = self._most = 1  # samples that the next frame lacks, and that it may wait for
        self._held: deque[tuple[int, Placement, Complex]] = deque(
            maxlen=node.samples(_LONGEST_HELD_S) // node.size + 64
        )
        self._ready = _EMPTY  # the rest of a frame that did not fit the output
        self._restorer = native.module.frame_restorer(node.waveform)
        self._passed = self._dropped = 0
        self.message_port_register_out(ASSIGN)
        self.message_port_register_out(SENT)
        self._listen("status", self._observe)
        with_buffer(self, max(32 * node.batch, BUFFER_BYTES))

    def frames_dropped(self) -> int:
        """How many frames it has left out so far, for faults and for restarts."""
        return self._dropped

    def _start(self) -> None:
        node = self._node
        if given := device_given(node.cell, node.name):
            node.clock.waits = not asks_real_time(given)
        if node.device:
            keep_buffer(node.device.source)
        self._most = native.module.input_capacity(self.gateway) // 4
        self._is_resuming, self._wanted = self._has_begun, 1
        self._is_timed &= self.nitems_read(0) > 0  # after a stop, the buffers are new
        self._dropped, self._ready = self._dropped + bool(self._ready.size), _EMPTY
        node.faults["restarts"] += self._is_resuming
        node.resume()
        self._owns_link = node.link is None
        node.connect()

    def stop(self) -> bool:
        self._node.pause()
        if self._owns_link:
            self._node.disconnect()
        return super().stop()

    def _observe(self, message: Any) -> None:
        if not isinstance(self._node, Station):
            raise InputError("only the base station's node takes a status")
        ues, decodes = len(self._node.cell), self._node.linked and self._node.waveform.has_data
        data = read_link_status(message, ues) if decodes else None
        self._node.observe(*read_status(message, ues), data)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        """Enough for a frame: GNU Radio holds a block that gave nothing until the next rests."""
        is_busy = self._ready.size or self._is_due()
        return [0 if is_busy else max(1, min(self._wanted, self._most))] * ninputs

    def _is_due(self) -> bool:
        is_sure = self._unconfirmed is None
        return is_sure and bool(self._held) and self._node.is_decided(self._held[0][1])

    def _step(self, inputs: Items, outputs: Items) -> int:
        node = self._node
        if not self._ready.size and not self._is_due():
            if self._frame >= self._last and not self._held and node.may_end():
                self._count_up_to(self._last)
                return WORK_DONE
            node.check()
            self.consume_each(self._take(inputs))
        while node.logs and node.unlogged:
            self._warn(f"{node.name!r}: {node.unlogged.popleft()}")
        room, produced = len(outputs[0]), 0
        while produced < room and (self._ready.size or self._is_due()):
            if not self._ready.size:
                produced += self._release(*self._held.popleft(), outputs, produced)
                continue
            count = min(room - produced, self._ready.shape[1])
            for out, own in zip(outputs, self._ready, strict=True):
                out[produced : produced + count] = own[:count]
            self._ready, produced = self._ready[:, count:], produced + count
        return produced

    def _take(self, inputs: Items) -> int:
        """Up to the next gap."""
        node, start, count = self._node, self.nitems_read(0), min(map(len, inputs))
        for tag in self.get_tags_in_range(0, start, start + count, _RX_RATE):
            node.rate = exact_rate(node.waveform.sample_rate, pmt.to_double(tag.value))
        tags = self.get_tags_in_range(0, start, start + count, RX_TIME)
        for tag in sorted(tags, key=lambda tag: tag.offset):
            if tag.offset > start:
                count = tag.offset - start
                break
            self._set_time(*pmt.to_python(tag.value))
        if not count:
            return 0
        if not self._is_timed:
            raise InputError("the samples have no rx_time tag; connect a USRP Source directly")
        self._parts.append(self._with_rest(inputs, count))
        self._tick += count
        self._confirm_time(count)
        node.advance(self._tick)
        self._cut()
        return count

    def _with_rest(self, inputs: Items, count: int) -> Complex:
        """A copy of these. If they complete a frame, the parts that it has so far come first."""
        parts = self._parts if count >= self._wanted > 1 else []
        joined = np.empty((len(inputs), sum(e.shape[1] for e in parts) + count), np.complex64)
        for n, (row, fresh) in enumerate(zip(joined, inputs, strict=True)):
            np.concatenate([*(each[n] for each in parts), fresh[:count]], out=row)
        parts.clear()
        return joined

    def _set_time(self, seconds: int, fraction: float) -> None:
        node = self._node
        tick = to_tick(node.rate, seconds, fraction)
        # A stream that starts untimed does so on any cycle of the master clock.
        lag = round(float((seconds + Fraction(fraction)) * node.rate - tick), 4)
        is_gap = not self._is_timed or (tick, lag) != (self._tick, self._lag)
        if self._has_begun and tick < self._tick - node.samples(0.1):
            raise InputError("the radio's time has been set back; set it before the first start")
        if self._unconfirmed is not None:
            if is_gap:  # the samples since the restart were counted from a stale packet's time
                while self._held and self._held[-1][1].tick >= self._first_unsure:
                    self._held.pop()
            self._unconfirmed = None if self._unconfirmed <= 0 else self._unconfirmed
        elif is_gap and self._has_begun and not self._is_resuming:
            node.faults["overflows"] += tick > (node.origin.tick or 0)  # none before frame 0
        if self._is_resuming:
            self._unconfirmed = max(node.samples(_STALE_S), _STALE_SAMPLES)
            self._is_resuming, self._first_unsure = False, tick - node.size
        if is_gap:
            self._parts, self._first, self._tick, self._lag = [], tick, tick, lag
        self._is_timed = self._has_begun = True

    def _confirm_time(self, taken: int) -> None:
        """After a restart, the source's first packet can be the last one of before.

        It tags that one, and not the jump in time that follows. So it is asked for another tag.
        """
        if self._unconfirmed is not None and self._unconfirmed > 0:
            self._unconfirmed -= taken
            ask = native.module.post_upstream
            if self._unconfirmed <= 0 and not ask(self.gateway, "command", _TAG_AGAIN):
                self._unconfirmed = None

    def _cut(self) -> None:
        node = self._node
        whole = round(node.delay)
        keep_from, self._wanted = self._tick - 2 * node.size - abs(whole), 1
        while self._frame < self._last and (found := node.placement(self._frame)):
            self._frame, place = found
            keep_from = place.tick + whole - node.early
            if keep_from + node.size > self._tick or self._frame >= self._last:
                self._wanted = min(keep_from + node.size - self._tick, node.size)
                break
            if (skip := keep_from - self._first) >= 0:
                if len(self._parts) > 1:
                    self._parts = [np.hstack(self._parts)]
                if self._lag:
                    place = place._replace(fraction=place.fraction - self._lag)
                self._held.append((self._frame, place, self._parts[0][:, skip : skip + node.size]))
            self._frame += max(1, -skip // node.size - 1)
        while self._parts and (surplus := min(keep_from - self._first, len(self._parts[0].T))) > 0:
            self._first += surplus
            rest = self._parts[0][:, surplus:]
            self._parts[:1] = [rest] if rest.size else []

    def _count_up_to(self, frame: int) -> None:
        if (lost := frame - self._passed) > 0:
            self._dropped += lost
            if self._node.logs and time.monotonic() > self._log_at:
                self._log_at = time.monotonic() + _LOG_EVERY_S
                self._warn(
                    f"{self._node.name!r} left out frames {self._passed} to {frame - 1}, "
                    f"and {self._dropped} in all"
                )
        self._passed = max(self._passed, frame)

    def _release(
        self, frame: int, place: Placement, samples: Complex, outputs: Items, item: int
    ) -> int:
        """Writes it from that item on, or keeps it ready if it does not fit. Gives what it wrote.

        Its samples were taken early, which keeps what precedes a path between the samples out of
        the symbol before.
        """
        node = self._node
        if node.is_damaged(place):
            return 0
        self._count_up_to(frame)
        self._passed += 1
        if fits := item + node.size <= len(outputs[0]):
            rows = [out[item : item + node.size] for out in outputs]
        else:
            self._ready = np.empty(samples.shape, np.complex64)
            rows = list(self._ready)
        late = node.early + place.fraction + node.delay - round(node.delay)
        offsets = late, place.frequency, place.phase - place.frequency * node.early
        restore, gain = self._restorer.restore, 1 / node.level
        peak = max(restore(out, samples[n], offsets, gain) for n, out in enumerate(rows))
        node.faults["clipped_frames"] += peak > _FULL_SCALE
        node.heard(frame, rows[0])
        for change in node.take_changes():
            self.message_port_pub(ASSIGN, change_message(change))
            self._on_change(change)
        if sent := node.take_sent(frame):
            self.message_port_pub(SENT, sent_message(frame, node.name, sent))
        tag_frame(self, item, frame, len(samples))
        return node.size * fits
