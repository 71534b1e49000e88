# SPDX-License-Identifier: GPL-3.0-or-later
"""The base station on a radio: admits UEs, sounds them, and keeps their timing and frequency."""

import math
from collections import deque
from collections.abc import Iterable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ..common import Complex, Index
from ..mac.allocation import AUTO, allocate
from ..mac.grants import Change
from ..mac.link_scheduler import LinkStatus
from ..mac.window_scheduler import WindowScheduler
from ..phy.sync import sounding
from ..phy.sync.clock_control import ClockControl
from ..phy.sync.frame_timing import Placement, Timing
from ..phy.uplink.ue_status import Status
from ..phy.waveform.assignment import Assignment, longest_channel
from ..scenario import BS_NAME, Scenario
from ..scenario.cell import TIMING_MARGIN
from .control_link import Parts
from .data_link import StationData
from .node import REPEAT_S, TIMEOUT_S, Node
from .protocol import MAX_SHIFTS, MAX_WINDOWS, Hello, Order, Report, encode, rehearsal_digest
from .radar_link import Reports
from .uplink_ledger import UplinkLedger

_FIRST_SOUND_DB, _SOUND_STEP_DB = -30.0, 6.0
_NETWORK_S = 0.02
_BUFFERED_SAMPLES = 81_920  # between the radio and the estimator
_LOST_S = 0.5  # of silence in its window, after which a UE is sounded again
_LONGEST_WAIT_S, _REMEMBERED_S = 3.0, 60.0  # for a UE to vouch for a frame


@dataclass
class _Peer:
    hello: Hello
    route: bytes
    heard_at: float
    clock: int = 0  # its tick less ours, roughly
    sound_db: float | None = None
    sound_from: int = 0  # the frame by which it will have obeyed
    rounds: int = 0  # through all the levels, in vain
    search: "Future[Timing | None] | None" = None
    clock_control: ClockControl | None = None
    is_admitted: bool = False
    is_gone: bool = False  # it has stopped answering
    silent: float = 0  # frames; noise in its window now and then does not start the count again
    sent: tuple[object, ...] = ()
    sent_at: float = -math.inf
    earlier_runs: deque[str] = field(default_factory=lambda: deque(maxlen=16))


class Station(Node):
    """With a control link, a UE has a window only while it is heard from.

    Args:
        present: The UEs that share its clock and are known to be there from frame 0.
    """

    listens = True

    def __init__(self, cell: Scenario, *, linked: bool, present: Iterable[str] = ()) -> None:
        super().__init__(cell, BS_NAME, cell.bs_radio, linked=linked)
        waveform, start = cell.waveform, cell.allocation
        if linked:
            taps = dict.fromkeys(start.requested, 0) | {n: start.requested[n] for n in present}
            start = allocate(waveform, taps, guard=start.guard, cover=start.cover)
        fixed = [int(ue.taps) for ue in cell.ues if ue.taps != AUTO]
        self.early = max(
            0, min(waveform.usable_cp // 16, waveform.usable_cp - max(fixed, default=0))
        )
        self._notice = self.ahead + self.size + self.samples(_NETWORK_S)  # that an order needs
        self._lead = math.ceil((self._notice + _BUFFERED_SAMPLES) / self.size) + 3
        self._ledger = UplinkLedger(self.size)
        self._scheduler = WindowScheduler(start, cell.spill_db)
        self._assigned: Sequence[Assignment] = list(cell)
        self._data = StationData(cell, self._lead) if waveform.has_data else None
        self._windows = {
            ue.name: deque([(0, ue.shift, ue.taps, ue.slot)], MAX_WINDOWS) for ue in start
        }
        self._publish(0)
        self.reports = Reports(cell)
        self._peers: dict[str, _Peer] = {}
        self._frame, self._promised = -1, 0
        self._recent: deque[tuple[int, Complex]] = deque(maxlen=sounding.frames_needed(waveform))
        self._searcher = ThreadPoolExecutor(1)

    def close(self) -> None:
        super().close()
        self._searcher.shutdown(cancel_futures=True)

    def placement(self, frame: int) -> tuple[int, Placement] | None:
        origin = self.origin.tick
        return None if origin is None else (frame, Placement(origin + frame * self.size))

    def _next_frame(self) -> int:
        """The first that every UE can still be told about."""
        now, origin = self.now(), self.origin.tick
        by_clock = (
            0 if now is None or origin is None else (now + self._notice - origin) // self.size
        )
        self._promised = max(self._promised, self._frame + self._lead, by_clock + 1)
        return self._promised

    def has_met(self, ue: str) -> bool:
        return ue in self._peers

    def is_absent(self, ue: str) -> bool:
        """Whether the control link shows that it is not asking for a window."""
        peer = self._peers.get(ue)
        is_asking = peer and peer.hello.present and not peer.is_gone
        return self.linked and not is_asking

    @property
    def has_finished(self) -> bool:
        """Its receiver has ended, and nothing more need be heard of the frames that it had."""
        return self.has_ended and self.undecided_from() > self._frame

    def undecided_from(self) -> float:
        """The first frame of which `spoilt` cannot tell yet."""
        with self.changed:
            longest = self.samples(_LONGEST_WAIT_S) // self.size + 1
            return max(self._ledger.undecided_from(), self._frame - longest)

    def _stop_waiting_for(self, ue: str) -> None:
        if (first := self._ledger.close(self.cell.allocation.position(ue))) < math.inf:
            self.unlogged.append(f"{ue!r} is gone, and has not vouched for frames from {first} on")

    def stop_waiting(self) -> None:
        with self.changed:
            self._ledger.close()

    def spoilt(self, frames: Index, silent: NDArray[np.bool_]) -> NDArray[np.bool_]:
        """Which of these frames are not to be trusted, for a fault at a UE."""
        with self.changed:
            spoilt = self._ledger.spoilt(frames, silent)
            self.faults["spoilt_frames"] += int(spoilt.sum())
        return spoilt

    def _publish(self, frame: int) -> None:
        assigned = self._scheduler.assignments()
        if [(a.shift, a.taps, a.slot) for a in assigned] == [
            (a.shift, a.taps, a.slot) for a in self._assigned
        ]:
            return
        self._assigned = assigned
        grants = self._data.follow(assigned, frame) if self._data else {}
        self._changes.append(Change(frame, assigned, grants))
        for ue in assigned:
            windows = self._windows[ue.name]
            if windows[-1][1:] != (ue.shift, ue.taps, ue.slot):
                windows.append((frame, ue.shift, ue.taps, ue.slot))

    def _admit(self, peer: _Peer, admitted: bool) -> None:
        name = peer.hello.ue
        wanted = self.cell.ue(name).taps if admitted else 0
        if wanted and wanted != AUTO and peer.hello.sounding:
            wanted = min(int(wanted) + TIMING_MARGIN, longest_channel(self.waveform)[0])
        if peer.is_admitted != admitted:
            peer.is_admitted = admitted
            frame, position = self._next_frame(), self.cell.allocation.position(name)
            self._scheduler.request({name: wanted}, frame)
            self._publish(frame)
            self._ledger.dismiss(position, frame)
            if admitted:
                self._ledger.admit(position, peer.hello.run, frame)

    def _reset(self, peer: _Peer) -> None:
        """Start with it afresh."""
        hello = peer.hello
        peer.clock_control = peer.search = None
        peer.sound_db = _FIRST_SOUND_DB if hello.present and hello.sounding else None
        peer.sound_from, peer.silent = self._next_frame() if self._frame >= 0 else 2, 0
        self._admit(peer, hello.present and not hello.sounding)

    def _receive(self, parts: Parts) -> None:
        message = self._read(parts[-1], Hello, Report)
        if isinstance(message, Hello):
            self._greet(message, parts[0])
        elif message and (peer := self._peers.get(message.ue)) and peer.hello.run == message.run:
            self.reports.add(message)

    def _greet(self, hello: Hello, route: bytes) -> None:
        with self.changed:
            now, position = self.now(), self.cell.allocation.position(hello.ue)
            if now is None and (hello.sounding or self.has_begun):
                return  # its clock cannot be compared with ours yet, and it will ask again
            differs = hello.rehearsal not in ("", rehearsal_digest(self.cell, hello.ue))
            if differs and self.settings.is_virtual:
                self.note(
                    f"{hello.ue!r} has another seed, clock_ppm or radio.backoff_db than this "
                    "scenario, so its error against the simulated truth means nothing"
                )
            peer = self._peers.get(hello.ue)
            known = peer and peer.hello
            if peer is None:
                peer = self._peers[hello.ue] = _Peer(hello, route, 0)
            elif hello.run in peer.earlier_runs or (
                hello.run == peer.hello.run and hello.count <= peer.hello.count
            ):
                return
            elif hello.run != peer.hello.run:
                peer.earlier_runs.append(peer.hello.run)
                self._stop_waiting_for(hello.ue)
                self._admit(peer, False)
            was_gone = self.link_time() > peer.heard_at + TIMEOUT_S
            peer.hello, peer.route, peer.heard_at = hello, route, self.link_time()
            if now is not None and hello.tick:
                peer.clock = hello.tick - now
            if was_gone or not known or (known.run, known.present) != (hello.run, hello.present):
                self._reset(peer)
            for first, end in self._ledger.hear(position, hello, self._timing(peer)):
                self.unlogged.append(
                    f"a fault at {hello.ue!r} has spoilt frames {first} to {end - 1}"
                )
            self._ledger.forget(self._frame - self.samples(_REMEMBERED_S) // self.size)

    def _due(self) -> Iterable[Parts]:
        due, now = [], self.link_time()
        with self.changed:
            tells_all = self.cell.allocation.cover and len(self.cell) <= MAX_SHIFTS
            shifts = tuple(each.shift for each in self._assigned) if tells_all else None
            for name, peer in self._peers.items():
                peer.is_gone = now > peer.heard_at + TIMEOUT_S
                if peer.is_gone:
                    peer.sound_db = peer.clock_control = None
                    self._admit(peer, False)
                    if peer.hello.present:
                        self.note(f"{name!r} stopped answering; it was ended, or the link is down")
                    self._stop_waiting_for(name)
                # It may still hear us, and must then learn that its window is gone.
                if now > peer.heard_at + 2 * TIMEOUT_S:
                    continue
                state = peer.sound_db, self._timing(peer), tuple(self._windows[name])
                final = self._next_frame()
                data = self._data.orders(self.cell.allocation.position(name)) if self._data else ()
                # In lockstep the UEs wait for the final frame.
                news = *state, data, shifts, self.clock.waits and final
                if news != peer.sent or now > peer.sent_at + REPEAT_S:
                    peer.sent, peer.sent_at = news, now
                    order = Order(*self._head(name), peer.hello.run, *state, final, *data)
                    due.append([peer.route, encode(replace(order, shifts=shifts))])
        return due

    def _timing(self, peer: _Peer) -> Timing | None:
        if peer.clock_control:
            return peer.clock_control.timing
        if not peer.is_admitted or self.origin.tick is None:
            return None
        # Two computers that set their radios at a pulse may disagree on which second it was.
        is_pulsed = self.cell.ue(peer.hello.ue).radio.time_source != "internal"
        whole, fraction = divmod(round(peer.clock / self.rate) * self.rate if is_pulsed else 0, 1)
        return Timing(0, self.origin.tick + int(whole), float(fraction))

    def heard(self, frame: int, samples: Complex) -> None:
        with self.changed:
            self._frame = frame
            if not (sought := [p for p in self._peers.values() if p.sound_db is not None]):
                return
            if self._recent and self._recent[-1][0] != frame - 1:
                self._recent.clear()
            self._recent.append((frame, samples.copy()))
            covers = [
                own.cover for own, now in zip(self.cell, self._assigned, strict=True) if now.taps
            ]
            for peer in sought:
                first = self._recent[0][0]
                theirs = (self.origin.tick or 0) + first * self.size + peer.clock
                is_due = first >= peer.sound_from and theirs >= peer.hello.sounds_from
                if not peer.search and is_due and len(self._recent) == self._recent.maxlen:
                    arguments = peer.hello.ue, theirs, peer.rounds % 2, list(self._recent), covers
                    peer.search = self._searcher.submit(self._search, *arguments)
            searches = [(peer, peer.search) for peer in sought if peer.search]
        for peer, search in searches:
            if self.clock.waits or search.done():  # virtual time can wait for it
                self._conclude(peer, search, search.result())

    def _search(
        self,
        name: str,
        roughly: int,
        widely: int,
        frames: list[tuple[int, Complex]],
        covers: list[int],
    ) -> Timing | None:
        """`roughly` is the UE's tick at the first of these frames, less the link's delay.

        Near it the search is quick. Every other round of levels searches widely, for a slow link.
        """
        waveform, position = self.waveform, self.cell.allocation.position(name)
        heard = np.concatenate([sounding.without_pilots(waveform, x, covers) for _, x in frames])
        near = range(roughly - self.samples(_NETWORK_S / 2), roughly + self.samples(2 * _NETWORK_S))
        if not (found := sounding.search(waveform, position, heard, None if widely else near)):
            return None
        first, period = frames[0][0], sounding.period(waveform)
        whole, fraction = divmod(found.lag + self._timing_target(position), 1)
        tick = roughly + (int(whole) - roughly + period // 2) % period - period // 2
        clock_offset = found.frequency * waveform.sample_rate / waveform.carrier
        return Timing(first, tick, fraction, clock_offset, -found.frequency)

    def _timing_target(self, position: int) -> float:
        """Samples from the start of a sounded UE's window to its first path."""
        taps, longest = self.cell.ues[position].taps, longest_channel(self.waveform)[0]
        return min(TIMING_MARGIN, longest / 4 if taps == AUTO else longest - int(taps)) / 2

    def _conclude(
        self, peer: _Peer, search: "Future[Timing | None]", timing: Timing | None
    ) -> None:
        with self.changed:
            if peer.search is not search or peer.sound_db is None:
                return
            peer.search, peer.sound_from = None, self._next_frame()
            if timing is None:
                louder = peer.sound_db + _SOUND_STEP_DB
                peer.sound_db = louder if louder <= 0 else _FIRST_SOUND_DB
                peer.rounds += louder > 0
                return
            target = self._timing_target(self.cell.allocation.position(peer.hello.ue))
            start = timing.at(self._next_frame(), self.size)
            peer.sound_db, peer.clock_control = None, ClockControl(self.waveform, start, target)
            self._admit(peer, True)

    def observe(self, frame: int, status: Status, data: LinkStatus | None = None) -> None:
        """Act on the receiver's status of a frame."""
        if not self.linked:
            return
        with self.changed:
            following = self._next_frame()
            self._scheduler.observe(frame, status, following)
            self._publish(following)
            if (
                self._data
                and data
                and (grants := self._data.observe(frame, data, self._assigned, following))
            ):
                self._changes.append(Change(following, (), grants))
            for name, peer in self._peers.items():
                u = self.cell.allocation.position(name)
                if not peer.clock_control or not status.taps[u]:
                    continue
                late = status.timing_offset[u] if status.settled[u] else math.nan
                peer.clock_control.observe(frame, status.frequency_offset_hz[u], late, following)
                peer.silent = peer.silent + 1 if status.silent[u] else max(0, peer.silent - 0.2)
                if peer.silent * self.waveform.frame_duration_s > _LOST_S:
                    self._reset(peer)
