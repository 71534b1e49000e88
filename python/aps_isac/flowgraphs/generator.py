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


def _transmitter(cell: Scenario, ue: str | int, impl: str, payload: object = None) -> Any:
    if not cell[ue].taps:
        name, remedy = cell[ue].name, "give it fixed taps and no join"
        raise InputError(f"UE {name!r} has no window at the start, so it is silent; {remedy}")
    if payload is None and cell.waveform.has_data:
        payload = cell._payload(ue)
    block = ue_transmitter(cell, ue, frames=cell.frames, payload=payload, impl=impl)
    if cell.waveform.has_data:  # nothing will answer it
        block._chain[0].sender.stream.repeats = False
    return block


def _shortfall(cell: Scenario, transmitter: Any) -> list[str]:
    return list(transmitter._chain[0].sender.shortfall()) if cell.waveform.has_data else []


def generated_samples(
    cell: Scenario, ue: str | int, *, payload: object, impl: str
) -> tuple[Complex, list[str]]:
    """The scenario's number of frames, and any warnings."""
    top, sink = gr.top_block("generate"), ArraySink(cell.frames * cell.waveform.frame_samples)
    top.connect(transmitter := _transmitter(cell, ue, impl, payload), sink)
    run_flowgraph(top, threading.Event(), lambda: None)
    return sink.take(), _shortfall(cell, transmitter)


class Generator:
    """Writes the scenario's number of frames. An interrupted recording ends on a whole frame."""

    def __init__(self, cell: Scenario, ue: str, *, impl: str) -> None:
        self._cell, self._ue = cell, ue
        self._transmitter = _transmitter(cell, ue, impl)
        self._frames = 0
        self.warnings: list[str] = []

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
        plan = plan_summary(cell, "generate")
        self.warnings = _shortfall(cell, self._transmitter)
        return plan | {
            "warnings": plan["warnings"] + self.warnings,
            "complete": self._frames == cell.frames,
            "frames": self._frames,
            "recording": {"file": str(writer.meta), "offset": 0, "ue": self._ue},
        }
