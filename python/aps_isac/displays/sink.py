# SPDX-License-Identifier: GPL-3.0-or-later
"""What the display blocks share: whole frames, each with the message that belongs to it."""

from collections.abc import Callable
from typing import Any, Generic, TypeVar

import pmt
from numpy.typing import DTypeLike, NDArray

from ..blocks.endpoints import FrameSink
from ..blocks.runtime.frame_counter import FRAME_START
from ..blocks.runtime.python_block import Items, PythonBlock
from ..view.live.feeds import Feed

T = TypeVar("T")
_MOST_AHEAD = 256


class DisplaySink(FrameSink):
    """Says so if the frames have another size, where it would otherwise draw nonsense."""

    def __init__(
        self,
        dtype: DTypeLike,
        frame_items: int,
        deliver: Callable[[int, NDArray[Any]], None],
        feed: Feed[Any],
        remedy: str,
    ) -> None:
        super().__init__(dtype, frame_items, deliver)
        self._feed, self._remedy = feed, remedy
        self._last_start: tuple[int, Any] | None = None

    def _step(self, inputs: Items, outputs: Items) -> int:
        first = self.nitems_read(0)
        for tag in self.get_tags_in_range(0, first, first + len(inputs[0]), FRAME_START):
            earlier, self._last_start = self._last_start, (tag.offset, pmt.to_python(tag.value))
            if earlier and isinstance(earlier[1], int) and self._last_start[1] == earlier[1] + 1:
                self._check_size(tag.offset - earlier[0])
        return super()._step(inputs, outputs)

    def _check_size(self, items: int) -> None:
        if items == self._frame_items:
            self._feed.problem = ""
        elif not self._feed.problem:
            self._feed.problem = (
                f"a frame has {items} vectors, not {self._frame_items}; {self._remedy}"
            )
            self._warn(self._feed.problem)


class Inbox(Generic[T]):
    """A port whose messages come one a frame, and a little ahead of that frame's items."""

    def __init__(self, block: PythonBlock, port: str, read: Callable[[Any], tuple[int, T]]) -> None:
        self._handle_waiting, self._port, self._read = block._handle_waiting, port, read
        self._by_frame: dict[int, T] = {}
        self._newest: T | None = None
        block._listen(port, self._receive)

    def _receive(self, message: Any) -> None:
        frame, self._newest = self._read(message)
        self._by_frame[frame] = self._newest
        if len(self._by_frame) > _MOST_AHEAD:
            del self._by_frame[next(iter(self._by_frame))]

    def take(self, frame: int) -> T | None:
        """That frame's message, or failing that the newest."""
        self._handle_waiting(self._port)
        return self._by_frame.pop(frame, self._newest)
