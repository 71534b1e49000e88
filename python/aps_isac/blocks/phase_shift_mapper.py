# SPDX-License-Identifier: GPL-3.0-or-later
"""A UE's cyclic delay."""

from typing import Any

import numpy as np

from ..phy.waveform import Assignment, Waveform
from ..phy.waveform.assignment import check_assignment
from ..phy.waveform.cover_codes import covers_of
from ..phy.waveform.pilots import phase_ramp
from .runtime import native
from .runtime.assignment_schedule import Schedule
from .runtime.buffers import with_buffer
from .runtime.frame_counter import FrameCounter
from .runtime.python_block import Items, PythonBlock, vector


def phase_shift_mapper(waveform: Waveform, assignment: Assignment, *, impl: str = "cpp") -> Any:
    """Multiplies subcarrier k of each frequency vector by exp(-j 2 pi k shift / N).

    It also puts the assignment's cover code, if any, on the symbols. The shift may be fractional.
    Messages on `assign` change it on a named frame, and silence a UE
    that has no taps. Tags pass through.

    Args:
        impl: "cpp" or "python".
    """
    check_assignment(waveform, assignment)
    if native.is_chosen(impl):
        return with_buffer(native.module.phase_shift_mapper(waveform, assignment))
    return with_buffer(_PhaseShiftMapper(waveform, assignment))


class _PhaseShiftMapper(PythonBlock):
    def __init__(self, waveform: Waveform, assignment: Assignment) -> None:
        port = [vector(np.complex64, waveform.subcarriers)]
        super().__init__("phase_shift_mapper", port, port)
        self._waveform = waveform
        self._counter = FrameCounter(waveform.symbols)
        self._schedule = Schedule(self, waveform, [assignment])
        self._ramp = phase_ramp(waveform, assignment)
        self._cover = covers_of(waveform, [assignment.cover]).T

    def _step(self, inputs: Items, outputs: Items) -> int:
        counter, item = self._counter, 0
        available = min(len(inputs[0]), len(outputs[0]))
        counter.expect(self, available)
        while item < available:
            count = counter.span(item, available)
            if counter.position == 0 and self._schedule.begin_frame(counter.frame):
                self._ramp = phase_ramp(self._waveform, self._schedule.ues[0])
            part = slice(item, item + count)
            np.multiply(inputs[0][part], self._ramp, out=outputs[0][part])
            if self._schedule.ues[0].cover:
                outputs[0][part] *= self._cover[counter.position : counter.position + count]
            counter.advance(count)
            item += count
        self.consume_each(available)
        return available
