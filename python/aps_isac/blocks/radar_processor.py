# SPDX-License-Identifier: GPL-3.0-or-later
"""A UE's radar."""

import itertools
import os
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio.gr.gateway import py_io_signature

from ..common import Complex, InputError, Real, SettingError, checks
from ..io.recording.reader import open_recording
from ..phy.frontend.settings import Clean, Cleaning, as_cleaning
from ..phy.radar.radar_chain import RadarChain, background_response
from ..phy.radar.settings import RadarSettings
from ..phy.waveform import Assignment, Waveform
from ..phy.waveform.assignment import check_assignment
from .runtime import native
from .runtime.buffers import LARGE_BYTES, with_buffer
from .runtime.frame_receiver import FrameReceiver
from .runtime.python_block import vector

_BATCH_VALUES = 2**19
_MOST_BACKGROUND_SAMPLES = 2**23


def radar_processor(
    waveform: Waveform,
    assignment: Assignment,
    *,
    window: str = RadarSettings.window,
    range_padding: int = RadarSettings.range_padding,
    velocity_padding: int = RadarSettings.velocity_padding,
    detector: str = RadarSettings.detector,
    pfa: float = RadarSettings.pfa,
    threshold_db: float = RadarSettings.threshold_db,
    clutter: str = RadarSettings.clutter,
    background: str | os.PathLike[str] | None = None,
    neighbours: Iterable[Assignment] = (),
    clean: Clean = True,
    impl: str = "cpp",
) -> Any:
    """A range-velocity map and detections, from the echoes of a UE's own pilot.

    The output, which may be left open, is each frame's map as linear power: one vector over the
    block's `range_axis_m` for each velocity in its `velocity_axis_mps`. The `detections` port gives
    one message a frame, with one entry a target. Messages on `assign` follow the transmitter. The
    block's `frames_dropped()` counts frames that a `frame_start` tag cut short or skipped, or that
    lost samples spoilt. Its `warnings()` name those, and the faults that it cannot mend.

    Args:
        window: "rectangular", "hann", "hamming", "blackman" or "blackman-harris", on both axes.
        range_padding: Bins in a range cell, by zero padding.
        velocity_padding: Bins in a velocity cell.
        detector: "cfar" averages the cells around a peak, and "os-cfar" ranks them. "threshold"
            uses the map's noise floor. "mdl" and "aic" choose the number of targets.
        pfa: For the two CFARs, the false targets in each cell of the unpadded map.
        threshold_db: For "threshold", its height above the noise floor.
        clutter: "mean" takes out whatever stands still, such as the transmitter's leakage.
        background: A recording of the empty scene with this assignment, to take out instead.
        neighbours: The UEs that may be heard. Those with another cover code are cancelled.
        clean: False switches off every remedy for an imperfect signal, and a dictionary such as
            {"carriers": False} some of them.
        impl: "cpp" or "python".
    """
    check_assignment(waveform, assignment)
    settings = RadarSettings(
        window=window,
        range_padding=range_padding,
        velocity_padding=velocity_padding,
        detector=detector,
        pfa=pfa,
        threshold_db=threshold_db,
        clutter=clutter,
    )
    if not isinstance(background or "", str | os.PathLike):
        raise SettingError("background", background, "must be a recording's name")
    heard = checks.several("neighbours", neighbours, Assignment)
    covers = sorted({each.cover for each in heard} - {assignment.cover})
    static = _read_background(Path(background), waveform, assignment) if background else None
    cleaning = as_cleaning(clean)
    if native.is_chosen(impl):
        described = native.radar_settings(waveform, settings, covers, static)
        block = native.module.radar_processor(waveform, assignment, *described, cleaning)
    else:
        chain = partial(
            RadarChain,
            waveform,
            settings=settings,
            neighbours=covers,
            background=static,
            cleaning=cleaning,
        )
        block = _RadarProcessor(waveform, assignment, chain, settings.map_shape(waveform), cleaning)
    block.range_axis_m = waveform.range_axis_m(settings.range_padding)
    block.velocity_axis_mps = waveform.velocity_axis_mps(settings.velocity_padding)
    return with_buffer(block, LARGE_BYTES)


def _read_background(path: Path, waveform: Waveform, assignment: Assignment) -> Complex:
    """[subcarrier], from the recording's first frames. It must start on a frame."""
    recording = open_recording(path, waveform).samples
    frames = min(len(recording), _MOST_BACKGROUND_SAMPLES) // waveform.frame_samples
    if not frames:
        raise InputError(f"{path}: a background needs a frame of {waveform.frame_samples} samples")
    samples = recording.read(0, frames * waveform.frame_samples)
    if not np.isfinite(samples).all():
        raise InputError(f"{path}: the background holds NaN or infinite samples; record it again")
    return background_response(waveform, assignment, samples.reshape(frames, waveform.symbols, -1))


class _RadarProcessor(FrameReceiver):
    def __init__(
        self,
        waveform: Waveform,
        assignment: Assignment,
        make_chain: Callable[[Assignment], RadarChain],
        shape: tuple[int, int],
        cleaning: Cleaning,
    ) -> None:
        rows, columns = shape
        super().__init__(
            "radar_processor",
            py_io_signature(0, 1, [vector(np.float32, columns)]),
            waveform,
            [assignment],
            is_radar=True,
            aligns=cleaning.alignment,
            batch_frames=max(1, _BATCH_VALUES // max(waveform.frame_samples, rows * columns)),
            input_bytes=2 * 8 * _BATCH_VALUES,
        )
        self._ue, self._make_chain = assignment, make_chain
        self._chain = make_chain(assignment)
        self._reporter = native.module.detection_reporter(waveform, assignment.name)
        self._warnings = native.module.quality_warnings()
        self._publish = self._open_output("detections")

    def _reassign(self, ues: Sequence[Assignment], frame: int) -> None:
        pilots = {(each.shift, each.taps > 0, each.slot) for each in (ues[0], self._ue)}
        if len(pilots) > 1:
            self._ue, self._chain = ues[0], self._make_chain(ues[0])

    def _receive(self, frame: int, frames: Complex) -> Real:
        power, reports = self._chain.batch(frames)
        columns = reports.detections.rows.T[:3].tolist()
        edges = reports.detections.frames.searchsorted(np.arange(len(frames) + 1)).tolist()
        flags = np.transpose([reports.valid, reports.clipped]).tolist()
        for n, (start, end) in enumerate(itertools.pairwise(edges)):
            found = native.module.detections(*flags[n], *(each[start:end] for each in columns))
            quality = self._with_clock(reports.qualities[n], n)
            self._warn_of_signal(self._warnings.take(quality, frame + n))
            self._publish(self._reporter.message(frame + n, found, quality))
        return power.reshape(-1, power.shape[-1])
