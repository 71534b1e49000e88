# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes whole frames as a SigMF recording."""

import bisect
import threading
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..._version import __version__
from ...common import Complex, InputError
from ...mac.grants import Change
from ...phy.antennas import ONE, Antennas
from ...phy.waveform import Waveform, pilot_digest
from ..outputs import json_text, make_way, naming, write_whole
from .archives import META
from .reader import RAW_TYPES
from .sigmf import ARCHIVE, FORMAT, OURS, sigmf_pair


def interleaved(samples: Complex) -> memoryview:
    """A file's bytes, from [sample] or [channel, sample]."""
    return np.ascontiguousarray(samples.T, "<c8").data


def global_fields(
    waveform: Waveform, description: str, antennas: Antennas, *, complete: bool
) -> dict[str, Any]:
    calibration = antennas._calibration_for(waveform)
    optional = {
        "core:num_channels": len(antennas) > 1 and len(antennas),
        f"{OURS}:pilot": pilot_digest(waveform),
        f"{OURS}:calibration": calibration and calibration.table(),
    }
    return {
        "core:datatype": "cf32_le",
        "core:sample_rate": waveform.sample_rate,
        "core:version": "1.0.0",
        "core:description": description,
        "core:recorder": f"gr-aps-isac {__version__}",
        "core:extensions": [{"name": OURS, "version": "1.0.0", "optional": True}],
        f"{OURS}:format": FORMAT,
        f"{OURS}:complete": complete,
    } | {key: value for key, value in optional.items() if value}


class RecordingWriter:
    """As `cf32_le`. The metadata is always ahead of the samples, so any part of it opens.

    A capture starts after each gap, with `core:global_index` counting the frames left out.
    """

    def __init__(
        self,
        path: Path,
        waveform: Waveform,
        description: str,
        *,
        force: bool,
        antennas: Antennas = ONE,
    ) -> None:
        if path.is_dir() or path.suffix.lower() in (*RAW_TYPES, ARCHIVE):
            raise InputError(f"{path}: a recording is written as SigMF; name it X{META}")
        self.meta, self.data = sigmf_pair(path)
        make_way([self.meta, self.data], force=force, remove=True)
        self._waveform, self._description = waveform, description
        self._antennas, self._lock = antennas, threading.Lock()
        self._runs = [(0, 0)]  # the first frame of each, and the frames written before it
        self._changes: list[Change] = []
        self._described = 0  # of those
        self._discarded: Sequence[tuple[int, int]] = ()
        self._next = self._written = 0
        self._describe(complete=False)
        self._file = self.data.open("xb")

    def write(self, samples: Complex, frame: int | None = None) -> None:
        """Append frames, also as [antenna, sample]. Without `frame` they follow on."""
        with self._lock, naming(self.data):
            if frame is not None and frame != self._next:
                self._runs = [*self._runs, (frame, self._written)][not self._written :]
                self._next = frame
                self._describe(complete=False)
            self._file.write(interleaved(samples.reshape(len(self._antennas), -1)))
            self._file.flush()
            frames = samples.size // len(self._antennas) // self._waveform.frame_samples
            self._next, self._written = self._next + frames, self._written + frames

    def mark(self, change: Change) -> None:
        """Grants change too often for the metadata to be written anew for each."""
        with self._lock:
            self._changes.append(change)
            if change.ues or len(self._changes) > 1.25 * self._described:
                self._described = len(self._changes)
                self._describe(complete=False)

    def close(
        self, *, complete: bool = True, frames: int = 0, discarded: Sequence[tuple[int, int]] = ()
    ) -> None:
        """Finish it.

        Args:
            frames: The length of the run, if its last ones may have been dropped.
            discarded: Ranges of frames that are in no result, though this node may have them.
        """
        self._discarded = discarded
        with naming(self.data):
            self._file.close()
        self._next = max(self._next, frames if complete else 0)
        self._describe(complete=complete)

    def _position(self, frame: int) -> int:
        """The frames in the file before this one, or before the next that is there."""
        run = max(0, bisect.bisect_right(self._runs, frame, key=lambda run: run[0]) - 1)
        limit = self._runs[run + 1][1] if self._runs[run + 1 :] else self._written
        return max(0, min(self._runs[run][1] + frame - self._runs[run][0], limit - 1))

    def _describe(self, *, complete: bool) -> None:
        waveform, size = self._waveform, self._waveform.frame_samples
        fields = global_fields(waveform, self._description, self._antennas, complete=complete)
        fields[f"{OURS}:discarded"] = list(map(list, self._discarded))
        if complete:
            fields[f"{OURS}:samples_spanned"] = self._next * size
        captures = [
            {
                "core:sample_start": written * size,
                "core:global_index": frame * size,
                "core:frequency": waveform.carrier,
            }
            for frame, written in self._runs
        ]
        annotations = [
            {
                "core:sample_start": self._position(frame) * size,
                "core:label": "reassignment",
                f"{OURS}:frame": frame,
                f"{OURS}:ues": [
                    {"name": ue.name, "shift": ue.shift, "taps": ue.taps, "slot": ue.slot}
                    for ue in ues
                ],
            }
            | ({f"{OURS}:grants": {ue: g.written() for ue, g in grants.items()}} if grants else {})
            for frame, ues, grants in self._changes
        ]
        content = {"global": fields, "captures": captures, "annotations": annotations}
        write_whole(self.meta, json_text(content))
