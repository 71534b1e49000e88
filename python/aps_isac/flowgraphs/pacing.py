# SPDX-License-Identifier: GPL-3.0-or-later
"""Closes the loop from the base station to the UEs in a way that repeats exactly.

On the air, a UE is never more than a moment ahead of the base station. In a flowgraph it runs ahead
by whatever its buffers hold. So each transmitter is held back until the allocator has decided.
"""

import threading
import time
from collections.abc import Mapping, Sequence

import numpy as np

from ..blocks.allocator import allocator
from ..blocks.runtime.buffers import with_buffer
from ..blocks.runtime.python_block import Items, PythonBlock, vector
from ..mac.link_scheduler import LinkStatus
from ..phy.uplink.ue_status import Status
from ..phy.waveform import Waveform
from ..scenario import Scenario
from ..scenario.ues import Ue

LEAD_FRAMES = 2
_TIMEOUT_S = 0.05  # then the scheduler gets a turn, so that it can stop the flowgraph


class Metronome:
    """Slows frames down to be watched. Time that was lost is not made up for in a rush."""

    def __init__(self, period_s: float, stop: threading.Event) -> None:
        self._period_s, self._stop = period_s, stop
        self._due = 0.0

    def wait(self) -> None:
        """Until the next frame is due, or `stop` is set."""
        now = time.monotonic()
        self._due = max(self._due + self._period_s, now - _TIMEOUT_S)
        if self._due > now:
            self._stop.wait(self._due - now)


class PacedAllocator(allocator):
    """Acts `LEAD_FRAMES` after each status, and makes the requests of UEs that join and leave.

    Args:
        metronome: Holds back the transmitters, so that no buffer delays a change to the channels.
    """

    def __init__(self, cell: Scenario, metronome: Metronome | None = None) -> None:
        super().__init__(cell, lead_frames=LEAD_FRAMES)
        self._metronome = metronome
        self._events = _events(cell.ues)
        self._decided = threading.Condition()
        self._open_until = LEAD_FRAMES

    def open_until(self, frame: int) -> int:
        """The first frame that may still change. Waits a moment for that to pass `frame`."""
        with self._decided:
            self._decided.wait_for(lambda: self._open_until > frame, _TIMEOUT_S)
            return self._open_until

    def ask(self, requests: Mapping[str, int | str]) -> None:
        """From any thread: these UEs ask for taps, or with 0 leave, whatever they had planned."""
        with self._decided:
            planned = [event for event in self._events if event[1] not in requests]
            now = [(self._open_until, name, taps) for name, taps in requests.items()]
            self._events = sorted([*planned, *now], key=lambda event: event[0])

    def _next_frame(self) -> int:
        return self._open_until

    def _observe(self, seen: int, status: Status, data: LinkStatus | None) -> None:
        if self._metronome:
            self._metronome.wait()
        with self._decided:
            while self._events and self._events[0][0] <= self._open_until:
                _, name, taps = self._events.pop(0)
                self._scheduler.request({name: taps}, self._open_until)
        super()._observe(seen, status, data)
        with self._decided:
            self._open_until = seen + LEAD_FRAMES + 1
            self._decided.notify_all()


def _events(ues: Sequence[Ue]) -> list[tuple[int, str, int | str]]:
    joins = [(ue.join, ue.name, ue.taps) for ue in ues if ue.join]
    leaves = [(ue.leave, ue.name, 0) for ue in ues if ue.leave is not None]
    return sorted([*leaves, *joins], key=lambda event: event[0])


class Gate(PythonBlock):
    """Passes a pilot inserter's symbols as far as their assignments are final."""

    def __init__(self, waveform: Waveform, pace: PacedAllocator) -> None:
        port = [vector(np.complex64, waveform.subcarriers)]
        super().__init__("gate", port, port)
        self._symbols, self._pace = waveform.symbols, pace
        with_buffer(self)

    def _step(self, inputs: Items, outputs: Items) -> int:
        passed = self.nitems_read(0)
        allowed = self._pace.open_until(passed // self._symbols) * self._symbols - passed
        count = int(min(allowed, len(inputs[0]), len(outputs[0])))
        outputs[0][:count] = inputs[0][:count]
        self.consume_each(count)
        return count
