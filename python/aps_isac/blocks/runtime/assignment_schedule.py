# SPDX-License-Identifier: GPL-3.0-or-later
"""Assignments that change on a named frame."""

import bisect
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from ...common import InputError
from ...mac.sender import Sender
from ...phy.waveform import Assignment, Waveform
from ...phy.waveform.assignment import check_assignment
from .link_messages import GrantSchedule
from .messages import ASSIGNED, Fields, check_keys, read_ues
from .python_block import PythonBlock

MAX_WAITING = 1024


class Schedule:
    """Gives a block its `assign` port, and holds the changes that wait for their frames.

    Args:
        senders: Those whose grants and receipts it passes on.
        knows_all: It warns of a name that is not among several `ues`.
    """

    def __init__(
        self,
        block: PythonBlock,
        waveform: Waveform,
        ues: Sequence[Assignment],
        senders: Sequence[Sender] = (),
        *,
        knows_all: bool = True,
    ) -> None:
        self._knows_all = knows_all and len(ues) > 1
        self._grants = GrantSchedule(senders)
        self.ues = list(ues)
        self._positions = {each.name: position for position, each in enumerate(ues)}
        self._waveform = waveform
        self._warn, self._handle_waiting = block._warn, block._handle_waiting
        self._waiting: list[tuple[int, list[Fields]]] = []
        self._begun = -1
        block._listen("assign", self._receive)

    def begin_frame(self, frame: int) -> bool:
        """Apply what is due at the start of `frame`. True if there was anything."""
        # A message sent before this frame's items may have come after this work call began.
        self._handle_waiting("assign")
        self._grants.begin_frame(frame)
        self._begun = frame
        due = bisect.bisect_right(self._waiting, frame, key=lambda waiting: waiting[0])
        for _, entries in self._waiting[:due]:
            for entry in entries:
                position = self._positions[entry["name"]]
                self.ues[position] = replace(self.ues[position], **entry)
        del self._waiting[:due]
        return due > 0

    def is_unchanged(self, frame: int) -> bool:
        """Begin `frame` only if nothing is due at its start, and say whether that is so."""
        if self._waiting and self._waiting[0][0] <= frame:
            return False
        self._begun = frame
        return True

    def _receive(self, message: Any) -> None:
        frame, entries = read_ues(message)
        if frame is None:
            raise InputError("'frame' must be a whole number from 0")
        # Every block judges every entry, or some would obey a message that others ignore.
        for entry in entries:
            check_keys(entry, ASSIGNED)
            check_assignment(self._waveform, Assignment(**entry))
            if self._knows_all and entry["name"] not in self._positions:
                self._warn(f"a message on 'assign' names {entry['name']!r}, which is no UE here")
        try:
            self._grants.expect(frame, message)
        except ValueError as error:  # the windows hold, since other blocks see only those
            self._warn(f"ignored the grants of a message on 'assign': {error}")
        entries = [entry for entry in entries if entry["name"] in self._positions]
        if not entries:
            return
        if len(self._waiting) == MAX_WAITING:
            raise InputError(f"{MAX_WAITING} messages are already waiting")
        if frame <= self._begun:
            self._warn(
                f"the assignment for frame {frame} is late and holds from frame {self._begun + 1}"
            )
        bisect.insort_right(self._waiting, (frame, entries), key=lambda waiting: waiting[0])
