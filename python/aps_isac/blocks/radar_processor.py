# SPDX-License-Identifier: GPL-3.0-or-later
"""A UE's radar."""

from typing import Any

import numpy as np
import pmt
from gnuradio.gr.gateway import py_io_signature

from ..dsp.allocation import Assignment, check_assignment
from ..dsp.arrays import Real
from ..dsp.detection import Detector
from ..dsp.radar import RadarSettings, RangeVelocityMap
from ..dsp.waveform import Waveform
from . import native
from .buffers import with_buffer
from .framed_block import FramedBlock
from .messages import detection_message
from .python_block import Items, vector
from .schedule import Schedule

_DETECTIONS = pmt.intern("detections")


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
    impl: str = "cpp",
) -> Any:
    """A range-velocity map and detections, from the echoes of a UE's own pilot.

    The output, which may be left open, is each frame's map as linear power: one vector over the
    block's `range_axis_m` for each velocity in its `velocity_axis_mps`. The `detections` port gives
    one message a frame, with one entry a target. Messages on `assign` follow the transmitter. The
    block's `frames_dropped()` counts frames that a `frame_start` tag cut short or skipped.

    Args:
        window: "rectangular", "hann", "hamming", "blackman" or "blackman-harris", on both axes.
        range_padding: Bins in a range cell, by zero padding.
        velocity_padding: Bins in a velocity cell.
        detector: "cfar" averages the cells around a peak; "threshold" uses the map's noise floor.
        pfa: For "cfar", the probability that a cell of noise exceeds the threshold.
        threshold_db: For "threshold", its height above the noise floor.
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
    )
    if native.is_chosen(impl):
        block = native.module.radar_processor(
            native.waveform(waveform),
            native.assignment(assignment),
            native.map_settings(waveform, settings),
            native.detector_settings(waveform, settings),
        )
    else:
        block = _RadarProcessor(waveform, assignment, settings)
    block.range_axis_m = waveform.range_axis_m(settings.range_padding)
    block.velocity_axis_mps = waveform.velocity_axis_mps(settings.velocity_padding)
    return with_buffer(block)


class _RadarProcessor(FramedBlock):
    def __init__(self, waveform: Waveform, assignment: Assignment, settings: RadarSettings) -> None:
        row = vector(np.float32, settings.map_shape(waveform)[1])
        super().__init__(
            "radar_processor",
            [np.complex64],
            py_io_signature(0, 1, [row]),
            unit_items=waveform.frame_samples,
        )
        self._waveform = waveform
        self._schedule = Schedule(self, waveform, [assignment])
        self._map = RangeVelocityMap(waveform, assignment, settings)
        self._detector = Detector(waveform, settings)
        self.message_port_register_out(_DETECTIONS)

    def begin_frame(self, frame: int) -> None:
        if self._schedule.begin_frame(frame):
            self._map.assign(self._schedule.ues[0])

    def process(self, frame: int, first: int, units: Items) -> Real:
        power = self._map(units[0].reshape(self._waveform.symbols, -1))
        found = self._detector(power) if np.isfinite(power.sum()) else None
        time_s, name = frame * self._waveform.frame_duration_s, self._schedule.ues[0].name
        self.message_port_pub(_DETECTIONS, detection_message(frame, time_s, name, found))
        return power
