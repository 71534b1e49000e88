# SPDX-License-Identifier: GPL-3.0-or-later
"""The base station, or one UE's radar, on a recording."""

import itertools
import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from ..blocks.endpoints import FrameSource, Run
from ..blocks.runtime import native
from ..blocks.runtime.link_messages import sent_message
from ..common import Complex, InputError
from ..io.recording.recording import Recording
from ..io.recording.samples import LaterChannel
from ..mac.payloads import as_payload, check_no_payload
from ..mac.sender import Sender
from ..phy.sync.frame_search import find_frame, holds_pilot
from ..phy.waveform import Waveform, pilot_is_white, pilot_repeats
from ..results.summary import Summary, ambiguities
from ..scenario import Scenario
from .experiment import Experiment

_SEARCHED_SAMPLES, _SEARCHES = 2**17, 85
_FRAMES_CHECKED = 8
_RETUNED_HZ, _MOST_RETUNINGS = 1, 5
RAGGED = "samples are less than a frame"
UNCALIBRATED = "the antennas are not calibrated, so the angles may be far off"
_NO_PILOT = "no pilot was found in the signal"
_SWAPPED = "I and Q are swapped, which mirrors the spectrum; add --swap-iq, or leave it out"
_ROUGH_START = (
    "the pilot is the same in every symbol, so --offset auto can be a sample off, or miss a weak "
    "first path; check that the leakage or the first path lies at 0"
)
_CHECK = "check waveform.pilot, c_init, subcarriers, cp and symbols"


class Replay(Experiment):
    """Processes every whole frame from sample `offset` on: with `ue` its radar, or else the BS.

    Args:
        offset: None finds it.
        payload: What that UE sent, in place of the scenario's.
        calibration: Of the antennas, in place of the scenario's or the recording's.

    Attributes:
        frames_held: The whole frames in the recording, without its gaps.
    """

    def __init__(
        self,
        cell: Scenario,
        recording: Recording,
        *,
        ue: str | None,
        offset: int | None,
        impl: str,
        payload: object = None,
        calibration: str | os.PathLike[str] | None = None,
    ) -> None:
        antennas = cell._antennas(ue)
        recording.check_channels(len(antennas), "the base station" if ue is None else "the radar")
        own = recording.marks.calibration if len(antennas) > 1 else None
        antennas = replace(antennas, calibration=calibration or antennas.calibration or own)
        probe = _loudest(recording, len(antennas))
        size, total = cell.waveform.frame_samples, len(recording.samples)
        with np.errstate(all="ignore"):
            start = _found_offset(cell, probe) if offset is None and total >= size else offset or 0
        if not (runs := list(_runs(recording, start, size))):
            after = f" after --offset {start}" if start else ""
            raise InputError(
                f"{recording.path}: its {total} samples hold less than one frame of "
                f"{size}{after}; record for longer, or check the scenario"
            )
        spanned = (recording.marks.samples_spanned - start) // size
        super().__init__(cell, "process", impl, max(runs[-1].frame + runs[-1].frames, spanned))
        self.plan["recording"] = {"file": recording.path.name, "offset": start, "ue": ue}
        self._spare = total - runs[-1].sample - runs[-1].frames * size
        self._frames_planned, self.frames_held = self.frames_expected, sum(r.frames for r in runs)
        with np.errstate(all="ignore"):
            self.plan["warnings"] += _warnings(cell, probe, runs)
        if recording.channels > len(antennas):
            self.plan["warnings"].append(
                f"the recording has {recording.channels} channels, of which --channel picks one; "
                f"set {'bs' if ue is None else 'radar'}.antennas to use them all"
            )
        if len(antennas) > 1 and not (antennas.calibration or antennas.calibrated):
            self.plan["warnings"].append(
                f"{UNCALIBRATED}; give --calibration, or if the channels are alike, set "
                f"{'bs' if ue is None else 'radar'}.calibrated = true"
            )
        if (known := antennas._calibration_for(cell.waveform)) and known.doubt:
            self.plan["warnings"].append(known.doubt)
        if calibration and own and known and known.channels != own.channels:
            self.plan["warnings"].append(
                f"{known.origin} replaces the calibration that the recording was made with"
            )
        if offset is None and pilot_repeats(cell.waveform):
            self.plan["warnings"].append(_ROUGH_START)
        self.plan["warnings"] += _tuning_warnings(cell, recording, start, is_radar=ue is not None)
        if recording.marks.discarded:
            self.collector.is_discarded = recording.marks.is_discarded
        changes = recording.marks.changes
        sent_in = None if ue is None else _as_generated(cell, ue, payload, impl)
        read, ports = recording.samples.read_channels, len(antennas)
        source = FrameSource(read, runs, size, changes, self._spare, sent_in, ports)
        if ue is None:
            receiver = self.collector.add_base_station(source, antennas)
        else:
            receiver = self.collector.add_radar(source, ue, antennas)
            self.plan["warnings"] += set(ambiguities(cell.waveform)) - set(self.plan["warnings"])
        self.top.msg_connect(source, "assign", receiver, "assign")

    def summary(self) -> Summary:
        summary = super().summary()
        # Where samples were lost, they complete the last frame.
        if self._spare and self.frames_expected == self._frames_planned:
            summary["warnings"].insert(0, f"the last {self._spare} {RAGGED}")
        return summary


def _loudest(recording: Recording, antennas: int) -> Recording:
    """The channel in which to look for the pilot, since the first may be dead."""
    if antennas == 1:
        return recording
    count = min(len(recording.samples), _SEARCHED_SAMPLES // 8)
    middle = np.empty((antennas, count), np.complex64)
    recording.samples.read_channels((len(recording.samples) - count) // 2, middle)
    with np.errstate(all="ignore"):
        channel = int(np.nan_to_num(np.abs(middle).sum(axis=1), posinf=0).argmax())
    return replace(recording, samples=LaterChannel(recording.samples, channel))


def _as_generated(
    cell: Scenario, ue: str, payload: object, impl: str
) -> Callable[[int], Any] | None:
    """What `generate` sends in any frame. The radar finds out for itself if it hears other data."""
    if not cell.waveform.has_data:
        check_no_payload(payload)
        return None
    source = cell._payload(ue) if payload is None else as_payload(payload)
    formats, own = native.packet_formats(impl), cell[ue]
    sender = Sender(cell.allocation, ue, source, repeats=False, formats=formats)
    form = sender.grant.packets(cell.waveform, own.slot)

    def message(frame: int) -> Any:
        sender.stream.seek(frame * form.count * form.payload_bytes)
        return sent_message(frame, ue, sender.data(frame, own))

    return message


def _frame_in(waveform: Waveform, piece: Complex) -> int | None:
    """A few symbols of a mirrored Gold pilot can pass for the right one, but no whole frame."""
    found, size = find_frame(waveform, piece), waveform.frame_samples
    if found is None or found + size > piece.size or holds_pilot(waveform, piece[found:][:size]):
        return found
    return None


def _found_offset(cell: Scenario, recording: Recording) -> int:
    waveform, samples = cell.waveform, recording.samples
    if waveform.has_data and not pilot_is_white(waveform):
        raise InputError(
            f"waveform.pilot ({waveform.pilot}): its symbols are too alike for --offset auto to "
            "tell which starts a frame, and data needs that; give the offset, or use the gold pilot"
        )
    if not (pilot_is_white(waveform) or pilot_repeats(waveform)):
        raise InputError(
            f"waveform.pilot ({waveform.pilot}): its symbols differ, but are too alike for "
            "--offset auto to tell which starts a frame; give the offset"
        )
    length = max(_SEARCHED_SAMPLES, min(2 * waveform.frame_samples, 2**22))
    for start in range(0, len(samples), length * 3 // 4)[:_SEARCHES]:
        piece = samples.read(start, min(length, len(samples) - start))
        if (found := _frame_in(waveform, piece)) is not None:
            return recording.marks.time_of(start + found)
        if _frame_in(waveform, piece.conj()) is not None:
            raise InputError(f"{recording.path}: {_SWAPPED}")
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


def _warnings(cell: Scenario, recording: Recording, runs: list[Run]) -> Iterator[str]:
    waveform, marks, size = cell.waveform, recording.marks, cell.waveform.frame_samples
    yield from marks.warnings
    starts = (
        run.sample + n * size
        for run in (runs[-1], runs[0])
        for n in set(np.linspace(0, run.frames - 1, _FRAMES_CHECKED).astype(int).tolist())
    )
    for frame in (recording.samples.read(start, size) for start in starts):
        if holds_pilot(waveform, frame):
            break
        if holds_pilot(waveform, frame.conj()):
            yield _SWAPPED
            break
    else:
        yield f"{_NO_PILOT}, unless it is far under the noise; try --offset auto, and {_CHECK}"
    if not marks.is_complete:
        yield "the recording is incomplete: whatever made it was cut off"


def _tuning_warnings(
    cell: Scenario, recording: Recording, offset: int, *, is_radar: bool
) -> Iterator[str]:
    marks, carrier = recording.marks, cell.waveform.carrier
    pairs = itertools.pairwise(marks.tunings)
    changes = [(at, old, new) for (_, old), (at, new) in pairs if abs(new - old) > _RETUNED_HZ]
    for at, old, new in changes[:_MOST_RETUNINGS]:
        frame = max(0, (marks.time_of(at) - offset) // cell.waveform.frame_samples)
        harm = "velocities are scaled by the wrong carrier" if is_radar else "it is another channel"
        yield (
            f"the recording was retuned from {old:.10g} to {new:.10g} Hz in frame {frame}; on "
            f"one side of that {harm}, so process each part by itself"
        )
    if more := changes[_MOST_RETUNINGS:]:
        yield f"the recording was retuned {len(more)} more times"
    tuned = marks.tunings[0][1] if marks.tunings else None
    if is_radar and tuned and not carrier * 0.999 < tuned < carrier * 1.001:
        yield (
            f"the recording was tuned to {tuned:g} Hz, but velocities are worked out for "
            f"waveform.carrier = {carrier:g} Hz, which is right only behind a converter"
        )
