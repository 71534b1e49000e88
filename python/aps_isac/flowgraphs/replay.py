# SPDX-License-Identifier: GPL-3.0-or-later
"""The base station, or one UE's radar, on a recording."""

from pathlib import Path

from ..blocks.endpoints import SampleSource
from ..dsp.checks import InputError
from ..io.recording import open_recording
from ..io.scenario import Scenario
from ..io.summary import ambiguities
from .experiment import Experiment


class Replay(Experiment):
    """Processes every whole frame from sample `offset` on: with `ue` its radar, or else the BS."""

    def __init__(
        self, cell: Scenario, path: Path, *, ue: str | None, offset: int, impl: str
    ) -> None:
        recording = open_recording(path, cell.waveform)
        size = cell.waveform.frame_samples
        frames, spare = divmod(recording.samples - offset, size)
        if frames < 1:
            after = f" after --offset {offset}" if offset else ""
            raise InputError(
                f"{recording.path}: its {recording.samples} samples hold less than one frame of "
                f"{size}{after}; record for longer, or check the scenario"
            )
        super().__init__(cell, "process", impl, frames)
        self.plan["recording"] = {"file": recording.path.name, "offset": offset, "ue": ue}
        if spare:
            self.plan["warnings"].append(f"the last {spare} samples are less than a frame")
        carrier, tuned = cell.waveform.carrier, recording.frequency_hz
        if ue is not None and tuned and not carrier * 0.999 < tuned < carrier * 1.001:
            self.plan["warnings"].append(
                f"the recording was tuned to {tuned} Hz, but velocities are worked out for "
                f"waveform.carrier = {carrier:g} Hz, which is right only behind a converter"
            )
        source = SampleSource(recording.read, offset, offset + frames * size)
        if ue is None:
            self.collector.add_base_station(source)
        else:
            self.collector.add_radar(source, ue)
            self.plan["warnings"] += set(ambiguities(cell.waveform)) - set(self.plan["warnings"])
