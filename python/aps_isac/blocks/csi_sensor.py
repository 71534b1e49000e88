# SPDX-License-Identifier: GPL-3.0-or-later
"""Sensing with the base station's channel estimates."""

from collections.abc import Iterable
from functools import partial

import numpy as np
import pmt
from gnuradio.gr.gateway import py_io_signature

from ..common import Real, checks
from ..phy.uplink.sensing import DEFAULT_LENGTH, Sensor, doppler_axis_hz
from ..phy.uplink.separator import impulse_response
from ..phy.waveform import MAX_SUBCARRIERS, Assignment, Waveform
from ..phy.waveform.assignment import cir_length
from .runtime.buffers import with_buffer
from .runtime.framed_block import FramedBlock
from .runtime.messages import motion_message
from .runtime.python_block import Items, vector


class csi_sensor(FramedBlock):
    """Each UE's delay-Doppler map or Doppler spectrum, and its motion score, from its CFRs.

    The input is the base station's output. Each `length` of its responses give one result, whose
    first vector is tagged with the frame that ended it, and one message on `motion`. The map and
    the spectrum need a phase that holds from one response to the next; the score does not.

    Args:
        assignments: The base station's UEs.
        source: The base station's `output`: "frame", or for faster movers "cfr".
        output: "map": for each UE and each of `doppler_axis_hz`, power over `max_taps` delays.
            "spectrogram": for each UE, power over `doppler_axis_hz`.
        length: Responses in one result, which is also the number of Doppler bins.
        max_taps: Delays in a map. None takes the longest of the windows given.
    """

    def __init__(
        self,
        waveform: Waveform,
        assignments: Iterable[Assignment],
        *,
        source: str = "frame",
        output: str = "map",
        length: int = DEFAULT_LENGTH,
        max_taps: int | None = None,
    ) -> None:
        ues = tuple(assignments)
        checks.whole("the number of UEs", len(ues), 1, MAX_SUBCARRIERS)
        taps = cir_length(waveform, ues, max_taps)
        sensor = Sensor(len(ues), length=length, taps=taps)
        each_frame = (
            1 if checks.choice("source", source, ("frame", "cfr")) == "frame" else waveform.symbols
        )
        gives_map = checks.choice("output", output, ("map", "spectrogram")) == "map"
        super().__init__(
            "csi_sensor",
            [vector(np.complex64, waveform.active_count)],
            py_io_signature(0, 1, [vector(np.float32, taps if gives_map else int(length))]),
            unit_items=len(ues),
            frame_units=each_frame,
        )
        self.doppler_axis_hz = doppler_axis_hz(int(length), waveform.frame_duration_s / each_frame)
        self._sensor, self._gives_map, self._each_frame = sensor, gives_map, each_frame
        self._names = pmt.to_pmt([ue.name for ue in ues])
        self._to_cir = partial(impulse_response, waveform, width=taps)
        self._expected = 0
        self._publish = self._open_output("motion")
        with_buffer(self)

    def _process(self, frame: int, first: int, units: Items) -> Real | None:
        number = frame * self._each_frame + first
        if number != self._expected:
            self._sensor.restart()
        self._expected = number + 1
        ended = dict(self._sensor.add(units[0], self._to_cir(units[0])))
        if (sensed := ended.get(0)) is None:
            return None
        self._publish(motion_message(frame, self._names, sensed.motion))
        self._tag_next_output(frame)
        return sensed.maps.reshape(-1, sensed.maps.shape[-1]) if self._gives_map else sensed.spectra
