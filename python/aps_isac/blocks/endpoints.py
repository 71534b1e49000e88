# SPDX-License-Identifier: GPL-3.0-or-later
"""Where the commands' flowgraphs meet files and results."""

from collections import deque
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..common import Complex
from ..mac.grants import Change
from .runtime.buffers import LARGE_BYTES, with_buffer
from .runtime.frame_counter import tag_frame
from .runtime.framed_block import FramedBlock
from .runtime.link_messages import SENT
from .runtime.messages import ASSIGN, change_message
from .runtime.python_block import WORK_DONE, Items, PythonBlock


def connect_antennas(top: Any, source: Any, sink: Any) -> None:
    """Each input of `sink` to that output of `source`."""
    for port in range(sink.input_signature().max_streams()):
        top.connect((source, port), (sink, port))


class Run(NamedTuple):
    """Frames that follow each other in a recording."""

    frame: int
    sample: int
    frames: int


class FrameSource(PythonBlock):
    """Streams runs of frames from `read_into(start, outputs)`, and ahead of them their assignments.

    Only a run's first frame is tagged, so that a receiver looks for lost samples. Where there are
    `changes`, a radio has counted the frames and its UEs move in time, so all are tagged.

    Args:
        spare: Samples to send after the last run.
        sent_in: Gives the message for a radar's `sent` port, for any frame.
    """

    def __init__(
        self,
        read_into: Callable[[int, Sequence[Complex]], None],
        runs: Iterable[Run],
        frame_samples: int,
        changes: Iterable[Change],
        spare: int,
        sent_in: Callable[[int], Any] | None = None,
        ports: int = 1,
    ) -> None:
        super().__init__("frame_source", None, [np.complex64] * ports)
        self._read_into, self._size, self._done = read_into, frame_samples, 0
        self._runs, self._changes = deque(runs), deque(changes)
        self._spare, self._tags_all = spare, bool(self._changes)
        self._sent_in, self._untold = sent_in, 0
        self.message_port_register_out(ASSIGN)
        self.message_port_register_out(SENT)
        with_buffer(self, 2 * LARGE_BYTES)

    def _step(self, inputs: Items, outputs: Items) -> int:
        if not self._runs:
            return WORK_DONE
        run = self._runs[0]
        length = run.frames * self._size + (self._spare if len(self._runs) == 1 else 0)
        count = min(len(outputs[0]), length - self._done)
        self._read_into(run.sample + self._done, [each[:count] for each in outputs])
        for start in range(-self._done % self._size, count, self._size):
            if self._tags_all or not self._done + start:
                tag_frame(self, start, run.frame + (self._done + start) // self._size)
        self._done += count
        while self._changes and self._changes[0][0] <= run.frame + self._done // self._size:
            self.message_port_pub(ASSIGN, change_message(self._changes.popleft()))
        if self._sent_in:  # one more, since lost samples bring the receiver's frames forward
            end = run.frame + self._done // self._size + 2
            for frame in range(max(self._untold, run.frame), end):
                self.message_port_pub(SENT, self._sent_in(frame))
            self._untold = end
        if self._done == length:
            self._runs.popleft()
            self._done = 0
        return count


class ArraySink(PythonBlock):
    """Keeps a stream whose length is known."""

    def __init__(self, count: int) -> None:
        super().__init__("array_sink", [np.complex64], None)
        self._samples, self._filled = np.empty(count, np.complex64), 0

    def _step(self, inputs: Items, outputs: Items) -> int:
        self._samples[self._filled :][: len(inputs[0])] = inputs[0]
        self._filled += len(inputs[0])
        self.consume_each(len(inputs[0]))
        return 0

    def take(self) -> Complex:
        """Once the flowgraph has ended. The block, which may live on, lets go of them."""
        samples, self._samples = self._samples[: self._filled], np.empty(0, np.complex64)
        return samples


class FrameSink(FramedBlock):
    """Calls `deliver(frame, items)` for each whole frame. A slow callee slows the stream.

    With several `ports`, the items are [port, item].
    """

    def __init__(
        self,
        dtype: DTypeLike,
        frame_items: int,
        deliver: Callable[[int, NDArray[Any]], None],
        ports: int = 1,
    ) -> None:
        super().__init__("frame_sink", [dtype] * ports, None, unit_items=frame_items)
        self._deliver = deliver

    def _process(self, frame: int, first: int, units: Items) -> None:
        self._deliver(frame, np.concatenate(units) if units[1:] else units[0][0].copy())
