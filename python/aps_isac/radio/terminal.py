# SPDX-License-Identifier: GPL-3.0-or-later
"""A UE on a radio: what it sends in each frame, and where on its own clock."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..blocks.runtime.native import FramePlacer
from ..common import Complex, Real
from ..fusion.measurements import FRAME
from ..mac.grants import Change
from ..mac.payloads import QUEUE_BYTES, Payload, PduQueue
from ..phy.sync import sounding
from ..phy.sync.frame_timing import Placement, Timing, transmit_scale
from ..phy.waveform import Assignment, ue_pilot
from ..phy.waveform.assignment import check_assignment
from ..phy.waveform.grid import SentData
from ..scenario import Scenario
from .control_link import Parts
from .data_link import TerminalData
from .node import REPEAT_S, TIMEOUT_S, FrameOrigin, Node
from .protocol import NEVER, Hello, Order, encode, rehearsal_digest
from .radar_link import Reporter
from .send_log import SendLog

_FIRST_ORDER_S = 0.8  # for which it waits, so as not to be silent in its first frames
_SLOW_START_S = 10  # the same in lockstep with the base station, which is then sure to answer
_EARLY = 2
_WAIT_S = 0.004  # then it looks at the reports and the clock again
_LATE_ORDER_S = 0.25  # for which lockstep waits, so that a slow computer makes no order late
_REMEMBERED_S, _LONGEST_QUEUE_S = 10, 2.0


class Piece(NamedTuple):
    """Samples for the sink. A burst starts with a piece that has a `tick`, and does not end it."""

    samples: Complex
    tick: int | None
    ends_burst: bool


class Terminal(Node):
    """Its frames are counted from its own start. The base station's are `_offset` ahead of them.

    The receiver takes each frame's placement from the transmitter, so that a correction of timing
    or frequency never shows in the UE's own radar.

    Attributes:
        is_needed: Whether a base station in the same flowgraph still wants to hear it.
        data: In a cell with data, that end of it. It sends PDUs, unless it is given a `payload`.
    """

    def __init__(
        self,
        cell: Scenario,
        name: str,
        *,
        linked: bool,
        sounded: bool,
        origin: FrameOrigin | None = None,
        payload: Payload | None = None,
    ) -> None:
        self._position = cell.allocation.position(name)
        self._ue = cell.ues[self._position]
        super().__init__(cell, name, self._ue.radio, linked=linked, origin=origin)
        self.sounded = sounded
        self.is_needed: Callable[[], bool] | None = None
        self.early = min(_EARLY, cell.waveform.usable_cp // 8)
        self.scale = transmit_scale(cell.waveform, self.settings.backoff_db)
        self._own, self._shifts = cell[name], tuple(each.shift for each in cell)
        self._pilot = ue_pilot(cell.waveform, self._own) * np.float32(self.scale)
        self._placed = FramePlacer(cell.waveform)
        self._last: tuple[Placement | None, Complex] = None, self._pilot
        self._timing, self._offset = Timing(0, 0), 0
        self._frame, self._end, self._phase = 0, 0, 0.0  # the next to send, and the tick reached
        self._pilot_end = -NEVER  # of the last frame that was not silent
        self._ends_due = 0  # ends of burst that must go out before a new one starts
        self._in_burst = self._is_interrupted = False
        self._sent: deque[tuple[int, Placement]] = deque(
            maxlen=self.samples(_REMEMBERED_S) // self.size + 256
        )
        self.data: TerminalData | None = None
        if cell.waveform.has_data:
            payload, most = payload or PduQueue(QUEUE_BYTES), self._sent.maxlen or 0
            self.data = TerminalData(cell, name, payload, linked=linked, remembered=most)
        self.reporter = Reporter()
        self._in_step_from = math.inf if sounded else 0  # with `_offset` as it is
        self._first_pilot: int | None = None
        self._log = SendLog(cell.waveform.sample_rate)
        self._leave, self._silent_from = self._ue.leave or math.inf, math.inf
        self._farewells = self._told = 0
        self._rehearsal = rehearsal_digest(cell, name)
        self._sounds_from = self._told_sound = NEVER
        self._order: Order | None = None
        self._followed: Timing | None = None
        self._answered_at = self._promised_at = -math.inf
        self._hello_sent_at = self._first_order_by = -math.inf
        if sounded:  # it takes longer than the lead
            sounding.amplitude(cell.waveform, self._position, 0, self.settings.backoff_db)

    def mute(self) -> None:
        """Send zeros from the next frame on, so that it can listen to another source."""
        with self.changed:
            self.scale, self._pilot = 0.0, np.zeros_like(self._pilot)
            self._last = None, self._pilot

    @property
    def is_answered(self) -> bool:
        return self.link_time() < self._answered_at + TIMEOUT_S

    @property
    def next_frame(self) -> int:
        """The first that it has not made yet."""
        return self._frame

    @property
    def frame_offset(self) -> int:
        return self._offset

    def report(self, frames: Iterable[int], rows: Real, step: int) -> None:
        """Tell the base station what the radar measured, in every `step`-th frame of its count."""
        with self.changed:
            offset, first = self._offset, max(self._in_step_from, self._first_pilot or 0)
        for frame in frames if self.link and self._first_pilot is not None else ():
            if frame >= first and not (frame + offset) % step and frame + offset >= 0:
                self.reporter.add(frame + offset, rows[rows[:, FRAME] == frame])

    def queued_s(self) -> float:
        """For how long the radio has yet to send what has been made."""
        now = self.now() if self._log.has_begun else None
        return (
            0
            if now is None
            else min(max(self._end - now, 0) / self.waveform.sample_rate, _LONGEST_QUEUE_S)
        )

    def _begin(self, origin: int) -> None:
        self._timing, self._end = Timing(0, origin), origin
        if self.linked and self._is_present():
            patience_s = _SLOW_START_S if self.is_needed and self.clock.waits else _FIRST_ORDER_S
            self._first_order_by = self.link_time() + patience_s

    def report_fault(self, kind: str, tick: int | None) -> None:
        """The sink has reported a fault at this tick, or with no time."""
        with self.changed:
            self.faults[kind] += self._log.add_fault(kind, tick)
            if kind == "underflows" and tick is not None:
                self._log.has_played(tick)

    def interrupt(self) -> None:
        """The transmitter starts again. What the sink had not taken is lost, or is misplaced."""
        with self.changed:
            if self._log.has_begun:
                self._log.break_off(self._log.handed)
                # UHD drops the flags of the first packet after a start, so one end is not enough.
                self._in_burst, self._is_interrupted, self._ends_due = False, True, 2

    def next_piece(self, unread: int, *, waits: bool = True) -> Piece | None:
        """The next frame, once it is within the lead. None if there is none yet.

        Args:
            unread: The samples of earlier pieces that the sink has not taken.
            waits: For a moment, before it gives None.
        """
        with self.changed:
            now = self.now()
            if self._log.has_begun and now is not None:
                self._log.observe(now, self._end - unread if self._in_burst else 0)
                if self._in_burst and now > self._end:
                    self.faults["underflows"] += self._log.add_fault("underflows", self._end)
            if not self._may_send(now):
                if waits:
                    self.changed.wait(_WAIT_S)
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
            if self._in_burst and (is_far or self._log.is_broken or self.has_ended):
                self._in_burst, self._ends_due = False, 1
            if self._ends_due:
                self._ends_due -= 1
                # With a time of its own, the sink cannot join it to the first packet after a start.
                tick = None if self._is_interrupted else self._end
                return Piece(np.zeros(2, np.complex64), tick, True)
            if self.has_ended or now is None:
                return None
            start = None if self._in_burst else self._start_burst(now, unread)
            return Piece(self._frame_samples(order), start, False)

    @property
    def has_finished(self) -> bool:
        return self.has_ended and not (self._in_burst or self._ends_due)

    def _may_send(self, now: int | None) -> bool:
        if self.has_ended or now is None:
            return self.has_ended
        if not self._has_orders() and self.link_time() < self._first_order_by:
            return False
        if not self._in_burst or self._log.is_broken:
            return True
        is_unpromised = self._end + self.size // 2 >= self._promised_until()
        is_order_due = self.link_time() < self._promised_at + _LATE_ORDER_S
        if self.clock.waits and is_unpromised and is_order_due:
            return False
        return self._end < now + self.ahead

    def _promised_until(self) -> int:
        """The tick up to which the base station will make no further change."""
        order = self._order
        if not (order and order.timing and order.final is not None):
            return NEVER
        return order.timing.at(order.final, self.size).tick

    def may_end(self) -> bool:
        """It falls silent first, so that it can vouch for all that the base station has heard."""
        if not self.linked:
            return True
        if self.is_needed:
            return not self.is_needed()
        with self.changed:
            self._leave = min(self._leave, self._frame)
            return self._farewells > 1 or not self.is_answered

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
            if not continues and (self.sounded or theirs != self._frame + self._offset):
                self._in_step_from = self._frame
            self._offset, self._followed = theirs - self._frame, timing
            self._timing = timing._replace(frame=timing.frame - self._offset)

    def _start_burst(self, now: int, unread: int) -> int:
        stale = unread if self._is_interrupted else 0
        soonest = now + stale + (self.ahead - self.size) // 2
        earliest = max(self._end + self._log.has_begun * (self.waveform.cp + 2), soonest)
        self._frame = max(self._frame, self._timing.first_from(earliest, self.size))
        if self._frame > self.cell.frames / 10 and self.linked and not self._log.has_begun:
            self.note(f"it waited for the base station's first order until its frame {self._frame}")
        self._end = self._timing.at(self._frame, self.size).tick
        self._log.begin_burst(self._end)
        self._in_burst, self._is_interrupted, self._sounds_from = True, False, NEVER
        return self._end

    def _frame_samples(self, order: Order | None) -> Complex:
        frame, timing = self._frame, self._timing.at(self._frame, self.size)
        place = Placement(timing.tick, timing.fraction, timing.frequency, self._phase)
        if (own := self._assignment(order)) is not self._own and own != self._own:
            self._own, self._pilot = own, ue_pilot(self.waveform, own) * np.float32(self.scale)
            self._changes.append(Change(frame, [own]))
            self._last = None, self._pilot
        if order and order.shifts and order.shifts != self._shifts:
            self._shifts, pairs = order.shifts, zip(self.cell, order.shifts, strict=False)
            others = [replace(ue, shift=shift) for ue, shift in pairs if ue.name != self.name]
            self._changes.append(Change(frame, others))
        if self.data:
            self._last = None, self.data.samples(frame, frame + self._offset, own, place)
        elif self._last[0] != place._replace(tick=0):
            self._last = place._replace(tick=0), self._placed(self._pilot, place)
        samples = self._last[1]
        is_sounding = order and order.sound_db is not None
        self._sounds_from = min(self._sounds_from, place.tick) if is_sounding else NEVER
        if order and order.sound_db is not None:
            code = sounding.code(self.waveform, self._position)
            ticks = np.arange(self.size) + place.tick % code.size
            about = self.waveform, self._position, order.sound_db, self.settings.backoff_db
            samples = code[ticks % code.size] * np.float32(sounding.amplitude(*about))
        # A slip of a sample or two lengthens or shortens the frame's first prefix.
        if slip := place.tick - self._end:
            size = self.waveform.subcarriers
            samples = np.concatenate([samples[size - slip : size], samples[max(0, -slip) :]])
        self._sent.append((frame, place))
        if frame >= self._leave and not is_sounding:
            self._silent_from = min(self._silent_from, place.tick)
        self._frame, self._end = frame + 1, place.tick + self.size
        self._pilot_end = self._end if own.taps else self._pilot_end
        if own.taps and self._first_pilot is None:
            self._first_pilot = frame
        following = self._timing.at(frame + 1, self.size).tick
        self._phase = (self._phase + place.frequency * (following - place.tick)) % 1
        return samples

    def _assignment(self, order: Order | None) -> Assignment:
        if not self.linked:
            return self._own
        if order and self._followed and order.timing and self._is_present():
            for frame, shift, taps, slot in reversed(order.windows):
                if frame <= self._frame + self._offset:
                    own = self._own
                    is_same = (own.shift, own.taps, own.slot) == (shift, taps, slot)
                    return own if is_same else replace(own, shift=shift, taps=taps, slot=slot)
        return replace(self.cell[self.name], taps=0)

    def _is_present(self) -> bool:
        return self._ue.join <= self._frame < self._leave

    def placement(self, frame: int) -> tuple[int, Placement] | None:
        with self.changed:
            while self._sent and self._sent[0][0] < frame:
                self._sent.popleft()
            return self._sent[0] if self._sent else None

    def take_sent(self, frame: int) -> SentData | None:
        with self.changed:
            return self.data.take_sent(frame) if self.data else None

    def is_decided(self, place: Placement) -> bool:
        return place.tick + self.size <= self._log.vouched or self.is_damaged(place)

    def is_damaged(self, place: Placement) -> bool:
        with self.changed:
            return self._log.is_damaged(place.tick, place.tick + self.size)

    def _receive(self, parts: Parts) -> None:
        order = self._read(parts[-1], Order)
        if order is None or (order.ue, order.answers) != (self.name, self._run):
            return
        try:
            others = ((0, shift, 0, 0) for shift in order.shifts or ())
            for _, shift, taps, slot in (*order.windows, *others):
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
            if known and (timing := order.timing or known.timing):
                news = [frame for frame, *_ in set(order.windows) - set(known.windows)]
                if news and (due := timing.at(min(news), self.size).tick) + 2 < self._pilot_end:
                    self._log.astray.append((due, self._pilot_end))
                    self.faults["late_orders"] += 1
            if not known or known.final != order.final:
                self._promised_at = self.link_time()
            if self.data:
                self.data.hear(order)
            self._order, self._answered_at = order, self.link_time()
            self.changed.notify_all()

    def _due(self) -> Iterable[Parts]:
        reports = self.reporter.due(lambda: self._head(self.name))
        return [*self._hello(), *([each] for each in reports)]

    def _hello(self) -> list[Parts]:
        with self.changed:
            if (now := self.now()) is None and self.sounded:
                return []  # it cannot say what its clock shows
            present, vouched = self._is_present(), min(self._log.vouched, self._promised_until())
            vouched = NEVER if self._log.vouched >= self._silent_from else max(vouched, 0)
            is_new = not self.is_answered or present != self._has_orders()
            is_new |= self._sounds_from != self._told_sound or 0 < self._farewells < 2
            is_new |= vouched > self._told + self.samples(REPEAT_S)
            if self.link_time() < self._hello_sent_at + (REPEAT_S / 10 if is_new else REPEAT_S):
                return []
            self._hello_sent_at = self.link_time()
            self._told, self._told_sound = vouched, self._sounds_from
            self._farewells += vouched == NEVER
            head, spans = self._head(self.name), self._log.spoilt_uplink(self._end)
            hello = Hello(*head, now or 0, present, self.sounded, vouched, spans, self._sounds_from)
            return [[encode(replace(hello, rehearsal=self._rehearsal))]]
