# SPDX-License-Identifier: GPL-3.0-or-later
"""The source of the shared pilot."""

from typing import Any

import numpy as np

from ..common import checks
from ..phy.waveform import Assignment, Waveform, shared_pilot
from ..phy.waveform.assignment import check_assignment
from ..phy.waveform.pilots import slot_weights
from .runtime import native
from .runtime.assignment_schedule import Schedule
from .runtime.buffers import with_buffer
from .runtime.frame_counter import LAST_FRAME, FrameCounter, tag_frame
from .runtime.python_block import WORK_DONE, Items, PythonBlock, vector


def pilot_inserter(
    waveform: Waveform, assignment: Assignment, *, frames: int = 0, impl: str = "cpp"
) -> Any:
    """The shared pilot, on the comb or block that a UE holds.

    The output is one frequency vector a symbol, with DC in the middle. Each frame's first has a
    `frame_start` tag. Messages on `assign` change the slot.

    Args:
        frames: End the stream after this many frames; 0 never does.
        impl: "cpp" or "python".
    """
    check_assignment(waveform, assignment)
    frames = checks.whole("frames", frames, 0, LAST_FRAME)
    if native.is_chosen(impl):
        return with_buffer(native.module.pilot_inserter(waveform, assignment, frames))
    return with_buffer(_PilotInserter(waveform, assignment, frames))


class _PilotInserter(PythonBlock):
    def __init__(self, waveform: Waveform, assignment: Assignment, frames: int) -> None:
        super().__init__("pilot_inserter", None, [vector(np.complex64, waveform.subcarriers)])
        self._waveform = waveform
        self._end = frames or None
        self._counter = FrameCounter(waveform.symbols)
        self._schedule = Schedule(self, waveform, [assignment])
        self._pilot = shared_pilot(waveform)
        self._weights = slot_weights(waveform, assignment.slot)

    def _step(self, inputs: Items, outputs: Items) -> int:
        out, counter, item = outputs[0], self._counter, 0
        while item < len(out) and counter.frame != self._end:
            if counter.position == 0:
                if self._schedule.begin_frame(counter.frame):
                    self._weights = slot_weights(self._waveform, self._schedule.ues[0].slot)
                tag_frame(self, item, counter.frame)
            count = counter.span(item, len(out))
            symbols = self._pilot[counter.position : counter.position + count]
            np.multiply(symbols, self._weights, out=out[item : item + count])
            counter.advance(count)
            item += count
        return item or WORK_DONE
