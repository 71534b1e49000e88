# SPDX-License-Identifier: GPL-3.0-or-later
"""The base station, or one UE's radar, on a recording."""

import itertools
from collections.abc import Iterator

import numpy as np

from ..blocks.endpoints import FrameSource, Run
from ..common import InputError
from ..io.recording.reader import Recording
from ..phy.sync.frame_search import find_frame, holds_pilot
from ..results.summary import ambiguities
from ..scenario import Scenario
from .experiment import Experiment

_SEARCHED_SAMPLES, _SEARCHES = 2**17, 64
_FRAMES_CHECKED = 8
_NO_PILOT = "no pilot was found in the signal"
_CHECK = "check waveform.pilot, c_init, subcarriers, cp and symbols"


class Replay(Experiment):
    """Processes every whole frame from sample `offset` on: with `ue` its radar, or else the BS.

    Args:
        offset: None finds it.
    """

    def __init__(
        self, cell: Scenario, recording: Recording, *, ue: str | None, offset: int | None, impl: str
    ) -> None:
        size, total = cell.waveform.frame_samples, len(recording.samples)
        start = _found_offset(cell, recording) if offset is None and total >= size else offset or 0
        if not (runs := list(_runs(recording, start, size))):
            after = f" after --offset {start}" if start else ""
            raise InputError(
                f"{recording.path}: its {total} samples hold less than one frame of "
                f"{size}{after}; record for longer, or check the scenario"
            )
        spanned = (recording.marks.samples_spanned - start) // size
        super().__init__(cell, "process", impl, max(runs[-1].frame + runs[-1].frames, spanned))
        self.plan["recording"] = {"file": recording.path.name, "offset": start, "ue": ue}
        if spare := total - runs[-1].sample - runs[-1].frames * size:
            self.plan["warnings"].append(f"the last {spare} samples are less than a frame")
        self.plan["warnings"] += _warnings(cell, recording, runs, is_radar=ue is not None)
        if recording.marks.discarded:
            self.collector.is_discarded = recording.marks.is_discarded
        source = FrameSource(recording.samples.read_into, runs, size, recording.marks.changes)
        if ue is None:
            receiver = self.collector.add_base_station(source)
        else:
            receiver = self.collector.add_radar(source, ue)
            self.plan["warnings"] += set(ambiguities(cell.waveform)) - set(self.plan["warnings"])
        self.top.msg_connect(source, "assign", receiver, "assign")


def _found_offset(cell: Scenario, recording: Recording) -> int:
    waveform, samples = cell.waveform, recording.samples
    length = max(_SEARCHED_SAMPLES, min(2 * waveform.frame_samples, 2**22))
    for start in range(0, len(samples), length)[:_SEARCHES]:
        piece = samples.read(start, min(length, len(samples) - start))
        if (found := find_frame(waveform, piece)) is not None:
            at, time = max(each for each in recording.marks.resumes if each[0] <= start + found)
            return time + start + found - at
    raise InputError(
        f"{recording.path}: {_NO_PILOT}, so --offset auto has no frames to find; {_CHECK}"
    )


def _runs(recording: Recording, offset: int, size: int) -> Iterator[Run]:
    resumes = [*recording.marks.resumes, (len(recording.samples), 0)]
    for (sample, time), (end, _) in itertools.pairwise(resumes):
        first = max(0, -((offset - time) // size))
        start = sample + offset + first * size - time
        if (frames := (min(end, len(recording.samples)) - start) // size) > 0:
            yield Run(first, start, frames)


def _warnings(
    cell: Scenario, recording: Recording, runs: list[Run], *, is_radar: bool
) -> Iterator[str]:
    waveform, marks, size = cell.waveform, recording.marks, cell.waveform.frame_samples
    starts = (
        run.sample + n * size
        for run in (runs[-1], runs[0])
        for n in set(np.linspace(0, run.frames - 1, _FRAMES_CHECKED).astype(int).tolist())
    )
    frames = (recording.samples.read(start, size) for start in starts)
    if not any(holds_pilot(waveform, frame) for frame in frames):
        yield f"{_NO_PILOT}, unless it is far under the noise; try --offset auto, and {_CHECK}"
    if not marks.is_complete:
        yield "the recording is incomplete: whatever made it was cut off"
    if recording.channels > 1:
        yield f"the recording has {recording.channels} channels, of which --channel picks one"
    carrier, tuned = waveform.carrier, marks.frequency_hz
    if is_radar and tuned and not carrier * 0.999 < tuned < carrier * 1.001:
        yield (
            f"the recording was tuned to {tuned:g} Hz, but velocities are worked out for "
            f"waveform.carrier = {carrier:g} Hz, which is right only behind a converter"
        )
