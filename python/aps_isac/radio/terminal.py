# SPDX-License-Identifier: GPL-3.0-or-later
"""A UE on a radio: what it sends in each frame, and where on its own clock."""

import math
import time
from collections import deque
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..common import Complex
from ..phy.sync import sounding
from ..phy.sync.frame_timing import Placement, Timing, placed, transmit_scale
from ..phy.waveform import Assignment, ue_pilot
from ..phy.waveform.assignment import check_assignment
from ..scenario import Scenario
from .control_link import Parts
from .node import REPEAT_S, TIMEOUT_S, FrameOrigin, Node
from .protocol import Hello, Order, encode

# UHD's sink reports a fault up to 0.1 s late.
_HOLD_S = 0.12
_FIRST_ORDER_S = 0.8  # for which it waits, so as not to be silent in its first frames
_EARLY = 2
_WAIT_S = 0.05  # then the scheduler gets a turn, so that it can stop the flowgraph


class Piece(NamedTuple):
    """Samples for the sink. A burst starts with a piece that has a `tick`."""

    samples: Complex
    tick: int | None
    ends_burst: bool


class Terminal(Node):
    """Its frames are counted from its own start. The base station's are `_offset` ahead of them.

    The receiver takes each frame's placement from the transmitter, so that a correction of timing
    or frequency never shows in the UE's own radar.
    """

    def __init__(
        self,
        cell: Scenario,
        name: str,
        *,
        linked: bool,
        sounded: bool,
        origin: FrameOrigin | None = None,
    ) -> None:
        self._position = cell.allocation.position(name)
        self._ue = cell.ues[self._position]
        super().__init__(cell, name, self._ue.radio, linked=linked, origin=origin)
        self.sounded, self.hold = sounded, self.samples(_HOLD_S)
        self.early = min(_EARLY, cell.waveform.usable_cp // 8)
        self.scale = transmit_scale(cell.waveform, self.settings.backoff_db)
        self._own = cell[name]
        self._pilot = ue_pilot(cell.waveform, self._own) * np.float32(self.scale)
        self._last: tuple[Placement | None, Complex] = None, self._pilot
        self._timing, self._offset = Timing(0, 0), 0
        self._frame, self._end, self._phase = 0, 0, 0.0  # the next to send, and the tick reached
        self._in_burst = self._must_restart = False
        self._sent: deque[tuple[int, Placement]] = deque()
        self._damaged: deque[list[float]] = deque(maxlen=64)  # first tick, tick of the restart
        self._order: Order | None = None
        self._followed: Timing | None = None
        self._answered_at = self._hello_sent_at = self._first_order_by = -math.inf

    @property
    def is_answered(self) -> bool:
        return time.monotonic() < self._answered_at + TIMEOUT_S

    def _begin(self, origin: int) -> None:
        self._timing, self._end = Timing(0, origin), origin
        if self.linked and self._is_present():
            self._first_order_by = time.monotonic() + _FIRST_ORDER_S

    def report_fault(self, kind: str, tick: int | None) -> None:
        """The sink lost its timing at this tick, or at some time within the hold."""
        with self.changed:
            tick = (self.now or 0) - self.hold if tick is None else tick
            if not (self._damaged and self._damaged[-1][0] <= tick < self._damaged[-1][1]):
                self.faults[kind] += 1
                self._damaged.append([tick, math.inf])
                self._must_restart = True

    def next_piece(self) -> Piece | None:
        """The next frame, once it is within the lead. None if there is none yet."""
        with self.changed:
            if not self.changed.wait_for(self._may_send, _WAIT_S) or self.now is None:
                return None
            order = self._order if self.is_answered else None
            is_due = self._is_present() and self._frame < self.cell.frames
            if self.linked and not order and is_due:
                self.note(
                    "it had no answer from the base station, and was silent meanwhile; start "
                    "--node bs, check radio.control, or use --node all"
                )
            if order and order.timing:
                self._follow(order.timing)
            place = self._timing.at(self._frame, self.size)
            is_far = abs(place.tick - self._end) > max(1, self.waveform.cp // 4)
            if self._in_burst and (is_far or self._must_restart or self.has_ended):
                self._in_burst = False
                return Piece(np.zeros(1, np.complex64), None, True)
            if self.has_ended:
                return None
            start = None if self._in_burst else self._start_burst(self.now)
            return Piece(self._frame_samples(order), start, False)

    @property
    def has_finished(self) -> bool:
        return self.has_ended and not self._in_burst

    def _may_send(self) -> bool:
        if self.has_ended or self.now is None:
            return self.has_ended
        if not self._has_orders() and time.monotonic() < self._first_order_by:
            return False
        return self._end < self.now + self.ahead or not self._in_burst

    def _has_orders(self) -> bool:
        order = self._order
        return order is not None and (order.timing is not None or order.sound_db is not None)

    def _follow(self, timing: Timing) -> None:
        """Take the base station's timing from its named frame on, or at once if it is far off."""
        if timing == self._followed:
            return
        own = self._timing.at(self._frame, self.size).tick
        theirs = timing.first_from(own - self.size // 2, self.size)
        continues = self._followed is not None and theirs == self._frame + self._offset
        if not continues and abs(timing.at(theirs, self.size).tick - own) > 1:
            theirs = timing.first_from(own + self.waveform.cp + 2, self.size)  # after a pause
        if not continues or theirs >= timing.frame:
            self._offset, self._followed = theirs - self._frame, timing
            self._timing = timing._replace(frame=timing.frame - self._offset)

    def _start_burst(self, now: int) -> int:
        earliest = self._end + (self._frame > 0) * self.waveform.cp
        if self._must_restart:
            earliest = max(earliest, now + self.ahead // 2)
        self._frame = max(self._frame, self._timing.first_from(earliest, self.size))
        self._end = self._timing.at(self._frame, self.size).tick
        for span in self._damaged:
            span[1] = min(span[1], self._end)
        self._in_burst, self._must_restart = True, False
        return self._end

    def _frame_samples(self, order: Order | None) -> Complex:
        frame, timing = self._frame, self._timing.at(self._frame, self.size)
        place = Placement(timing.tick, timing.fraction, timing.frequency, self._phase)
        if (own := self._assignment(order)) != self._own:
            self._own, self._pilot = own, ue_pilot(self.waveform, own) * np.float32(self.scale)
            self._changes.append((frame, [own]))
            self._last = None, self._pilot
        if self._last[0] != place._replace(tick=0):
            self._last = place._replace(tick=0), placed(self.waveform, self._pilot, place)
        samples = self._last[1]
        if order and order.sound_db is not None:
            code = sounding.code(self.waveform, self._position)
            ticks = np.arange(self.size) + place.tick % code.size
            about = self.waveform, self._position, order.sound_db, self.settings.backoff_db
            samples = code[ticks % code.size] * np.float32(sounding.amplitude(*about))
        # A slip of a sample or two lengthens or shortens the frame's first prefix.
        slip, size = place.tick - self._end, self.waveform.subcarriers
        samples = np.concatenate([samples[size - slip : size], samples[max(0, -slip) :]])
        self._sent.append((frame, place))
        self._frame, self._end = frame + 1, place.tick + self.size
        following = self._timing.at(frame + 1, self.size).tick
        self._phase = (self._phase + place.frequency * (following - place.tick)) % 1
        return samples

    def _assignment(self, order: Order | None) -> Assignment:
        own = self.cell[self.name]
        if not self.linked:
            return own
        if order and self._followed and order.timing and self._is_present():
            for frame, shift, taps, slot in reversed(order.windows):
                if frame <= self._frame + self._offset:
                    return replace(own, shift=shift, taps=taps, slot=slot)
        return replace(own, taps=0)

    def _is_present(self) -> bool:
        return self._ue.join <= self._frame < (self._ue.leave or math.inf)

    def placement(self, frame: int) -> tuple[int, Placement] | None:
        with self.changed:
            while self._sent and self._sent[0][0] < frame:
                self._sent.popleft()
            return self._sent[0] if self._sent else None

    def is_damaged(self, place: Placement) -> bool:
        with self.changed:
            return any(a < place.tick + self.size and place.tick < b for a, b in self._damaged)

    def _receive(self, parts: Parts) -> None:
        order = self._read(parts[-1], Order)
        if order is None or (order.ue, order.answers) != (self.name, self._run):
            return
        try:
            for _, shift, taps, slot in order.windows:
                check_assignment(
                    self.waveform, Assignment(self.name, shift=shift, taps=taps, slot=slot)
                )
        except ValueError as error:
            self.note(f"a control message was ignored: {error}")
            return
        with self.changed:
            known = self._order
            if known and known.run == order.run and known.count >= order.count:
                return
            if not order.timing or (known and known.run != order.run):
                self._followed = None
            self._order, self._answered_at = order, time.monotonic()
            self.changed.notify_all()

    def _due(self) -> Iterable[Parts]:
        if self.now is None and self.sounded:
            return  # it cannot say what its clock shows
        present = self._is_present()
        is_new = not self.is_answered or present != self._has_orders()
        if time.monotonic() > self._hello_sent_at + (REPEAT_S / 10 if is_new else REPEAT_S):
            self._hello_sent_at = time.monotonic()
            yield [encode(Hello(*self._head(self.name), self.now or 0, present, self.sounded))]
