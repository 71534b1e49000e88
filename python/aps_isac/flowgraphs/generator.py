# SPDX-License-Identifier: GPL-3.0-or-later
"""One UE's transmitter into a recording or an array."""

import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr

from ..blocks.endpoints import ArraySink, FrameSink
from ..blocks.hierarchical import ue_transmitter
from ..common import Complex, InputError
from ..io.recording.writer import RecordingWriter
from ..results.summary import Summary, plan_summary
from ..scenario import Scenario
from .runner import run_flowgraph


def _transmitter(cell: Scenario, ue: str | int, impl: str) -> Any:
    if not cell[ue].taps:
        name, remedy = cell[ue].name, "give it fixed taps and no join"
        raise InputError(f"UE {name!r} has no window at the start, so it is silent; {remedy}")
    return ue_transmitter(cell, ue, frames=cell.frames, impl=impl)


def generated_samples(cell: Scenario, ue: str | int, *, impl: str) -> Complex:
    """The scenario's number of frames."""
    top, sink = gr.top_block("generate"), ArraySink(cell.frames * cell.waveform.frame_samples)
    top.connect(_transmitter(cell, ue, impl), sink)
    run_flowgraph(top, threading.Event(), lambda: None)
    return sink.take()


class Generator:
    """Writes the scenario's number of frames. An interrupted recording ends on a whole frame."""

    def __init__(self, cell: Scenario, ue: str, *, impl: str) -> None:
        self._cell, self._ue = cell, ue
        self._transmitter = _transmitter(cell, ue, impl)
        self._frames = 0

    def run_into(
        self, path: Path, stop: threading.Event, *, force: bool, progress: Callable[[int], None]
    ) -> Summary:
        cell, waveform = self._cell, self._cell.waveform
        description = (
            f"{waveform.scheme} pilot of UE {self._ue}, {waveform.frame_samples} samples a frame"
        )
        writer = RecordingWriter(path, waveform, description, force=force)

        def keep(frame: int, samples: Complex) -> None:
            writer.write(samples)
            self._frames += 1

        top = gr.top_block("generate")
        top.connect(self._transmitter, FrameSink(np.complex64, waveform.frame_samples, keep))
        try:
            run_flowgraph(top, stop, lambda: progress(self._frames))
        finally:
            writer.close(complete=self._frames == cell.frames)
        return plan_summary(cell, "generate") | {
            "complete": self._frames == cell.frames,
            "frames": self._frames,
            "recording": {"file": str(writer.meta), "offset": 0, "ue": self._ue},
        }
