# SPDX-License-Identifier: GPL-3.0-or-later
"""What a UE and the base station have in common on a radio."""

import math
import secrets
import threading
import time
import zlib
from collections import Counter, deque
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any, NamedTuple

from ..common import Complex, InputError
from ..mac.grants import Change
from ..phy.sync.frame_timing import Placement
from ..phy.waveform.grid import SentData
from ..scenario import Scenario
from ..scenario.radios import DEFAULT_ADDRESS, RadioSettings, asks_real_time, virtual_argument
from .calibration import Identity
from .control_link import ControlLink, Parts
from .protocol import cell_digest, decode
from .usrp.clock import RadioClock
from .usrp.transport import lead_samples
from .virtual.virtual_air import VirtualAir

TIMEOUT_S = 2.0  # after which the other end of the control link is taken for gone
REPEAT_S = 0.1
_LONGEST_TURN_S = 0.05  # of the control link's thread; a longer one is a pause
_BATCH_S, _LEAST_BATCH = 0.002, 16_384  # of samples, which is some eight of a radio's packets
_LEAST_VIRTUAL_LEAD = 24_576  # samples, since the air is rendered in blocks


class Device(NamedTuple):
    """An open radio: UHD's blocks, and what it said when it was set up."""

    source: Any
    sink: Any  # None if it only listens
    identity: Identity
    readings: dict[str, Any]
    air: VirtualAir | None


def control_address(settings: RadioSettings) -> str:
    """Each shared air has a port of its own, so that two rehearsals do not meet."""
    if settings.control or not (air := virtual_argument(settings, "air")):
        return settings.control or DEFAULT_ADDRESS
    return f"tcp://127.0.0.1:{20_000 + zlib.crc32(air.encode(errors='replace')) % 10_000}"


class FrameOrigin:
    """The start of frame 0, for the nodes that share a clock. The first to know the time picks it.

    It is a whole number of frames from the clock's zero, so that nodes in other processes agree on
    where frames begin.
    """

    def __init__(self, frame_samples: int, wait_samples: int) -> None:
        self._size, self._wait, self._lock = frame_samples, wait_samples, threading.Lock()
        self.tick: int | None = None
        self.on_start: Callable[[int], None] = lambda origin: None

    def start(self, now: int) -> int:
        with self._lock:
            if self.tick is None:
                self.tick = -(-(now + self._wait) // self._size) * self._size
                self.on_start(self.tick)
            return self.tick


class Node:
    """The state that a node's blocks and its end of the control link share, under `changed`.

    Attributes:
        ahead: Samples before its time at which a UE makes a frame.
        antennas: Those that it receives with. Once its radio is open, with their calibration.
        batch: At a high rate, the samples that go to and from the radio at once. Otherwise 0.
        delay: Samples from a frame's placement to its arrival.
        early: How far into the prefix the receiver starts each symbol.
        level: The amplitude that stands for 1 in the results.
        received: The tick of the last sample received, since the flowgraph started.
        faults: How many of each kind there have been.
        warnings: About how its radio was set up.
        notes: About what has happened since.
        logs: Its blocks tell GNU Radio's log of these, since no command will.
        unlogged: The notes and other events that they have yet to tell.
    """

    listens = False

    def __init__(
        self,
        cell: Scenario,
        name: str,
        settings: RadioSettings,
        *,
        linked: bool,
        origin: FrameOrigin | None = None,
    ) -> None:
        self.cell, self.waveform, self.name, self.settings = cell, cell.waveform, name, settings
        size = self.size = cell.waveform.frame_samples
        waits = settings.is_virtual and not asks_real_time(settings.device)
        self.clock = RadioClock(cell.waveform.sample_rate, waits=waits)
        least = _LEAST_VIRTUAL_LEAD if waits or not settings.device else 0
        batch = self.samples(min(_BATCH_S, settings.lead / 4))
        self.batch = batch if batch >= _LEAST_BATCH else 0
        self.ahead = max(lead_samples(settings, cell.waveform.sample_rate), least) + size
        wait = self.ahead + size + (0 if waits else self.samples(1))
        self.origin = origin or FrameOrigin(size, wait)
        self.antennas = cell._antennas(None if self.listens else name)
        self.device: Device | None = None
        self.rate = Fraction(cell.waveform.sample_rate)  # until the radio has said
        self.changed = threading.Condition()
        self.received: int | None = None
        self.delay, self.early, self.level = settings.delay or 0.0, 0, 1.0
        self.faults: Counter[str] = Counter()
        self.warnings: list[str] = []
        self.notes: list[str] = []
        self.logs = True
        self.unlogged: deque[str] = deque(maxlen=256)
        self.has_begun = self.has_ended = False
        self.linked = linked
        self.link: ControlLink | None = None
        self._digest, self._run, self._count = cell_digest(cell), secrets.token_hex(8), 0
        self._changes: list[Change] = []
        self._shares_air = bool(virtual_argument(settings, "air"))
        self._last_turn = 0.0, 0.0  # when it was, and the seconds of all pauses before it

    def __str__(self) -> str:
        return self.name  # what GRC shows on a block's face

    def samples(self, seconds: float) -> int:
        return math.ceil(seconds * self.waveform.sample_rate)

    def connect(self, address: str | None = None) -> None:
        """Open the control link, if it has one and it is not open."""
        if self.linked and not self.link:
            address, key_file = address or control_address(self.settings), self.settings.key_file
            self._mark_turn()
            self.link = ControlLink(address, key_file, listens=self.listens)
            self.link.start(self._receive, self._take_turn, self.note)

    def link_time(self) -> float:
        """The seconds by which it waits for the other end of the control link.

        In lockstep in one program, the other end pauses when this one does, so pauses do not count.
        """
        (turn_at, paused_s), now = self._last_turn, time.monotonic()
        pauses_together = self.link and self.clock.waits and not self._shares_air
        return (min(now, turn_at + _LONGEST_TURN_S) if pauses_together else now) - paused_s

    def _mark_turn(self) -> None:
        reached, now = self.link_time(), time.monotonic()
        self._last_turn = now, now - reached

    def _take_turn(self) -> Iterable[Parts]:
        self._mark_turn()
        return self._due()

    def disconnect(self) -> None:
        if link := self.link:
            self.link = None
            link.close()

    def resume(self) -> None:
        """The flowgraph starts, for the first time or again."""
        with self.changed:
            self.has_ended, self.received = False, None
            self.clock.reset()

    def pause(self) -> None:
        """The receiver has stopped, and so must the transmitter."""
        with self.changed:
            self.has_ended = True
            self.changed.notify_all()

    def close(self) -> None:
        """For good. It lets go of its radio."""
        self.pause()
        self.disconnect()
        self.device = self.clock.ask = None

    def check(self) -> None:
        """Raises what has ended the control link's thread, or the virtual air."""
        link, air = self.link, self.device and self.device.air
        if failure := (link and link.failure) or (air and air.failure):
            raise failure

    def advance(self, tick: int) -> None:
        """The receiver has come this far."""
        with self.changed:
            self.clock.has_reached(tick)
            if not self.has_begun:
                self._begin(self.origin.start(tick))
            self.has_begun, self.received = True, tick
            self.changed.notify_all()

    def now(self) -> int | None:
        """The radio's tick, from when the receiver has had its first samples."""
        return self.clock.now() if self.has_begun else None

    def take_changes(self) -> list[Change]:
        """The assignments that the receiver after this node has not heard of."""
        with self.changed:
            changes, self._changes = self._changes, []
        return changes

    def note(self, text: str) -> None:
        if text not in self.notes and len(self.notes) < 16:
            self.notes.append(text)
            self.unlogged.append(text)

    def _read(self, data: bytes, *kinds: Any) -> Any:
        """A message of this cell, or None."""
        try:
            message = decode(data, *kinds)
            if message.cell != self._digest or message.ue not in self.cell:
                raise InputError(
                    "its sender has another waveform, allocation, data rate or list of UEs"
                )
        except InputError as error:
            self.faults["bad_messages"] += 1
            self.note(f"a control message was ignored: {error}")
            return None
        return message

    def _head(self, ue: str) -> tuple[str, str, str, int]:
        self._count += 1
        return self._digest, ue, self._run, self._count

    def placement(self, frame: int) -> tuple[int, Placement] | None:
        """The first frame from this one on that is to be received, if that is known yet."""
        raise NotImplementedError

    def is_decided(self, place: Placement) -> bool:
        """Whether `is_damaged` has its last word on this frame."""
        return True

    def may_end(self) -> bool:
        """Asked, again and again, once the receiver has had all the frames that it wants."""
        return True

    def is_damaged(self, place: Placement) -> bool:
        return False

    def heard(self, frame: int, samples: Complex) -> None:
        """It is lent the first antenna's whole frame, as that goes on to the receiver."""

    def take_sent(self, frame: int) -> SentData | None:
        """The data that it has sent in a frame, if any. Earlier frames' is forgotten."""
        return None

    def _begin(self, origin: int) -> None:
        """Frame 0 will start at this tick."""

    def _receive(self, parts: Parts) -> None:
        raise NotImplementedError

    def _due(self) -> Iterable[Parts]:
        raise NotImplementedError
