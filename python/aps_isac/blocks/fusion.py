# SPDX-License-Identifier: GPL-3.0-or-later
"""All radars' messages to one map."""

import time
from typing import Any

import pmt

from ..common import SettingError
from ..fusion.direct_paths import DirectPaths
from ..fusion.joiner import Joiner
from ..fusion.tracker import Tracker
from ..scenario import Scenario
from .runtime import native
from .runtime.map_messages import read_measurements, tracks_message
from .runtime.python_block import PythonBlock

_IN, _SYSTEM = pmt.intern("in"), pmt.intern("system")
_QUIET_S = 5.0  # for which it waits for the other radars, once one has ended
_LAG = 32  # frames, within which a radar is only slow, however long it takes
_LOOK_EVERY = 32  # updates, for warnings


class fusion(PythonBlock):
    """One set of tracks in x and y, from the `detections` and `bistatic` ports of `ue_radar`s.

    Connect them all to its `in` port. The radars must number their frames alike. It waits for each
    radar of the cell, but not for one that is 32 frames behind and has been silent for a second.

    The `tracks` port gives one message for each update, with the columns of tracks.csv.

    Args:
        cell: A Scenario with positions. Its [fusion] keys hold, and its objects are not looked at.
    """

    def __init__(self, cell: Scenario) -> None:
        if not isinstance(cell, Scenario):
            raise SettingError("cell", cell, "give Scenario.load(path), with the UEs' positions")
        layout = self._layout = cell._layout()
        super().__init__("fusion", None, None)
        self._cell, self._step_frames = cell.allocation, layout.frames_an_update()
        self._radars = {u: ue.name for u, ue in enumerate(cell.ues) if ue.radar}
        self._joiner, self._paths = Joiner(self._radars, lag=_LAG), DirectPaths(layout)
        self._tracker = Tracker(layout)
        self._streams: set[tuple[int, bool]] = set()
        self._said: dict[str, str] = {}
        self._listen("in", self._receive)
        self._publish = self._open_output("tracks")
        self.set_msg_handler(_SYSTEM, self._on_system)

    def warnings(self) -> list[str]:
        """What it has logged: positions that the radars contradict, and an ambiguous geometry."""
        return list(self._said.values())

    def _receive(self, message: Any) -> None:
        radar, frame, rows, is_own = read_measurements(message, self._cell)
        self._streams.add((radar, is_own))
        if not frame % self._step_frames:
            self._joiner.add(radar, frame, rows, is_last=is_own)
            self._update(is_over=False)

    def _update(self, *, is_over: bool) -> None:
        layout = self._layout
        for frame, rows in self._joiner.take(is_over=is_over):
            tracks = self._tracker.update(frame, self._paths.referenced(rows))
            time_s = layout.clock(frame * layout.waveform.frame_duration_s)
            self._publish(tracks_message(frame, time_s, tracks))
            if not self._tracker.updates % _LOOK_EVERY:
                self._tell()

    def _tell(self) -> None:
        for text in self._paths.warnings() + self._tracker.warnings() + self._joiner.warnings():
            if (kind := text[:16]) not in self._said:  # since its figures change
                self._warn(text)
            self._said[kind] = text

    def _on_system(self, message: Any) -> None:
        """GNU Radio would end this block with the first radar to end, and drop what is queued."""
        ended, heard_at = 1, time.monotonic()
        try:
            while time.monotonic() < heard_at + _QUIET_S:
                while self.nmsgs(_SYSTEM):
                    self.delete_head_nowait(_SYSTEM)
                    ended += 1
                if self.nmsgs(_IN):
                    self._handle_waiting("in")
                    heard_at = time.monotonic()
                elif ended >= len(self._streams) and {*self._radars} <= dict(self._streams).keys():
                    break
                time.sleep(0.001)
            self._update(is_over=True)
            self._tell()
        except Exception as error:
            self._fail(error)
        native.module.finish(self.gateway, message)
