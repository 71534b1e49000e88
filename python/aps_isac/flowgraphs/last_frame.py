# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps the frame that the report pictures."""

from pathlib import Path

from ..results.last_frame import LastFrame, RadarFrame, write_last_frame
from ..scenario import Scenario
from ..sim.targets import true_states
from .frames import Frame
from .truth import Truth


def keep_last_frame(folder: Path, cell: Scenario, frame: Frame | None, truth: Truth | None) -> None:
    """Store `frame` beside its truth. A run without a usable frame stores nothing."""
    if frame is None:
        return
    radars = {}
    for name, power in frame.maps.items():
        states = true_states(cell.ue(name).targets, cell.waveform, frame.number) if truth else None
        radars[name] = RadarFrame(power, frame.detections.get(name, []), states)
    last = LastFrame(
        number=frame.number,
        cfr=frame.cfr,
        true_cfr=truth.cfr(frame) if truth and frame.cfr is not None else None,
        status=frame.status,
        radars=radars,
    )
    write_last_frame(folder, cell, last)
