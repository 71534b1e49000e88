# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the commands' flowgraphs meet files and results."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..dsp.arrays import Complex
from .buffers import with_buffer
from .framed_block import FramedBlock
from .python_block import WORK_DONE, Items, PythonBlock


class SampleSource(PythonBlock):
    """Streams `read(start, count)` from sample `start` up to `stop`."""

    def __init__(self, read: Callable[[int, int], Complex], start: int, stop: int) -> None:
        super().__init__("sample_source", None, [np.complex64])
        self._read, self._next, self._stop = read, start, stop
        with_buffer(self)

    def step(self, inputs: Items, outputs: Items) -> int:
        count = min(len(outputs[0]), self._stop - self._next)
        if count == 0:
            return WORK_DONE
        outputs[0][:count] = self._read(self._next, count)
        self._next += count
        return count


class FrameSink(FramedBlock):
    """Calls `deliver(frame, items)` for each whole frame. A slow callee slows the stream."""

    def __init__(
        self, dtype: DTypeLike, frame_items: int, deliver: Callable[[int, NDArray[Any]], None]
    ) -> None:
        super().__init__("frame_sink", [dtype], None, unit_items=frame_items)
        self._deliver = deliver

    def process(self, frame: int, first: int, units: Items) -> None:
        self._deliver(frame, units[0][0].copy())
