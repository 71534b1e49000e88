# SPDX-License-Identifier: GPL-3.0-or-later
"""A Python block that works on whole symbols or frames, whatever the size of the buffers."""

from collections import deque
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from .frame_counter import FrameCounter, tag_frame
from .python_block import Items, PythonBlock


class FramedBlock(PythonBlock):
    """Cuts its inputs into units, hands them to `_process`, and streams out what that returns.

    Args:
        unit_items: Input items in a unit.
        frame_units: Units in a frame.
        batch_units: The most units that `_process` takes at once.
        batch_frames: The most whole frames that it takes at once, where `_may_join` allows.
        input_bytes: What the buffer before it should hold.
    """

    def __init__(
        self,
        name: str,
        in_sig: list[Any],
        out_sig: Any,
        *,
        unit_items: int,
        frame_units: int = 1,
        batch_units: int = 1,
        batch_frames: int = 1,
        input_bytes: int = 0,
    ) -> None:
        super().__init__(name, in_sig, out_sig)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._unit_items = unit_items
        self._batch_units, self._batch_frames = batch_units, batch_frames
        self._frame_items = unit_items * frame_units
        self._counter = FrameCounter(self._frame_items)
        self._partial = [np.zeros(unit_items, dtype) for dtype in in_sig]
        self._ready: NDArray[Any] = np.zeros(0)
        self._untagged_frame: int | None = None
        self._tags: deque[tuple[int, int]] = deque()  # items left in `_ready` there, and the frame

        if input_bytes:  # GNU Radio makes that buffer twice as long as this block's decimation
            self.set_relative_rate(1, input_bytes // np.dtype(in_sig[0]).itemsize // 2)

    def _start(self) -> None:
        self.set_relative_rate(1.0)

    def frames_dropped(self) -> int:
        """Frames that a `frame_start` tag has cut short or skipped."""
        return self._counter.dropped

    def _tag_next_output(self, frame: int) -> None:
        """From `_process`: tag its result, also if that is not the frame's first."""
        self._untagged_frame = frame

    def _begin_frame(self, frame: int) -> None:
        """Called before the first item of each frame."""

    def _may_join(self, frame: int) -> bool:
        """Called in place of `_begin_frame`: whether this frame may be processed with the last."""
        return False

    def _process(self, frame: int, first: int, units: Items) -> NDArray[Any] | None:
        """Output items from each input's [unit, item], which start at unit `first` of `frame`.

        The arrays are only lent. With several outputs the result is [item, output].
        """
        raise NotImplementedError

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # Asking for nothing lets the last items out after the input has ended.
        return [0 if len(self._ready) else 1] * ninputs

    def _step(self, inputs: Items, outputs: Items) -> int:
        available = min(map(len, inputs))
        self._counter.expect(self, available)
        consumed = produced = 0
        while True:
            if outputs:
                produced += self._give(outputs, produced)
            if (outputs and len(self._ready)) or consumed == available:
                break
            consumed += self._take(inputs, consumed, available)
        if not outputs:
            self._ready = self._ready[:0]
        self.consume_each(consumed)
        return produced

    def _take(self, inputs: Items, start: int, available: int) -> int:
        counter, size = self._counter, self._unit_items
        span = counter.span(start, available)
        if counter.position == 0:
            self._untagged_frame = counter.frame
            self._begin_frame(counter.frame)
        frame, frames = counter.frame, 1
        first, held = divmod(counter.position, size)
        is_direct = held == 0 and span >= size
        count = min(span // size, self._batch_units) * size if is_direct else min(span, size - held)
        counter.advance(count)
        if is_direct:
            if count == self._frame_items:
                frames += self._join(start + count, available)
            whole = [items[start : start + count * frames] for items in inputs]
        else:
            for partial, items in zip(self._partial, inputs, strict=True):
                partial[held : held + count] = items[start : start + count]
            whole = self._partial if held + count == size else []
        if whole:
            units = [items.reshape(-1, size, *items.shape[1:]) for items in whole]
            self._queue(self._process(frame, first, units), frames)
        return count * frames

    def _join(self, start: int, available: int) -> int:
        """Passes the whole frames that follow on from here, and says how many."""
        counter, size, following = self._counter, self._frame_items, self._counter.frame
        for joined in range(self._batch_frames - 1):
            start_of_next = start + joined * size
            if not (
                start_of_next < available
                and counter.span(start_of_next, available) == size
                and counter.frame == following + joined
                and self._may_join(counter.frame)
            ):
                return joined
            counter.advance(size)
        return self._batch_frames - 1

    def _queue(self, result: NDArray[Any] | None, frames: int) -> None:
        self._ready = self._ready[:0] if result is None else result
        self._tags.clear()
        if len(self._ready) and (first := self._untagged_frame) is not None:
            each = len(self._ready) // frames
            self._tags.extend((each * (frames - n), first + n) for n in range(frames))
            self._untagged_frame = None

    def _give(self, outputs: Items, start: int) -> int:
        waiting = len(self._ready)
        count = min(waiting, len(outputs[0]) - start)
        while self._tags and self._tags[0][0] > waiting - count:
            left, frame = self._tags.popleft()
            tag_frame(self, start + waiting - left, frame, len(outputs))
        if count:
            given, self._ready = self._ready[:count], self._ready[count:]
            for out, items in zip(outputs, given.T if outputs[1:] else [given], strict=True):
                out[start : start + count] = items
        return count
