# SPDX-License-Identifier: GPL-3.0-or-later
"""What a UE and the base station have in common on a radio."""

import math
import secrets
import threading
from collections import Counter
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

from ..common import Complex, InputError
from ..phy.sync.frame_timing import Placement
from ..phy.waveform import Assignment
from ..scenario import Scenario
from ..scenario.radios import DEFAULT_ADDRESS, RadioSettings
from .control_link import ControlLink, Parts
from .protocol import cell_digest, decode

TIMEOUT_S = 2.0  # after which the other end of the control link is taken for gone
REPEAT_S = 0.1
Change = tuple[int, list[Assignment]]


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
        now: The tick of the last sample received.
        delay: Samples from a frame's placement to its arrival.
        early: How far into the prefix the receiver starts each symbol.
        hold: Samples for which a frame is kept, in case the transmitter reports a fault in it.
        level: The amplitude that stands for 1 in the results.
        faults: How many of each kind there have been.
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
        self.ahead = max(self.samples(settings.lead), 24_576) + 2 * size
        self.origin = origin or FrameOrigin(
            size, self.ahead if settings.is_virtual else self.samples(1)
        )
        self.rate = Fraction(cell.waveform.sample_rate)  # until the radio has said
        self.changed = threading.Condition()
        self.now: int | None = None
        self.delay, self.early, self.hold, self.level = settings.delay or 0.0, 0, 0, 1.0
        self.faults: Counter[str] = Counter()
        self.notes: list[str] = []
        self.has_ended = False
        self.linked = linked
        self.link: ControlLink | None = None
        self._digest, self._run, self._count = cell_digest(cell), secrets.token_hex(8), 0
        self._changes: list[Change] = []

    def __str__(self) -> str:
        return self.name  # what GRC shows on a block's face

    def samples(self, seconds: float) -> int:
        return math.ceil(seconds * self.waveform.sample_rate)

    def connect(self, address: str | None = None) -> None:
        """Open the control link, if it has one and it is not open."""
        if self.linked and not self.link:
            address = address or self.settings.control or DEFAULT_ADDRESS
            self.link = ControlLink(address, self.settings.key_file, listens=self.listens)
            self.link.start(self._receive, self._due)

    def close(self) -> None:
        with self.changed:
            self.has_ended = True
            self.changed.notify_all()
        if self.link:
            self.link.close()

    def advance(self, tick: int) -> None:
        """The receiver has come this far."""
        with self.changed:
            if self.now is None:
                self._begin(self.origin.start(tick))
            self.now = tick
            self.changed.notify_all()

    def take_changes(self) -> list[Change]:
        """The assignments that the receiver after this node has not heard of."""
        with self.changed:
            changes, self._changes = self._changes, []
        return changes

    def note(self, text: str) -> None:
        if text not in self.notes and len(self.notes) < 16:
            self.notes.append(text)

    def _read(self, data: bytes, kind: Any) -> Any:
        """A message of this cell, or None."""
        try:
            message = decode(data, kind)
            if message.cell != self._digest or message.ue not in self.cell:
                raise InputError("its sender has another waveform, allocation or list of UEs")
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

    def is_damaged(self, place: Placement) -> bool:
        return False

    def heard(self, frame: int, samples: Complex) -> None:
        """Called with each whole frame, as it goes on to the receiver."""

    def _begin(self, origin: int) -> None:
        """Frame 0 will start at this tick."""

    def _receive(self, parts: Parts) -> None:
        raise NotImplementedError

    def _due(self) -> Iterable[Parts]:
        raise NotImplementedError
