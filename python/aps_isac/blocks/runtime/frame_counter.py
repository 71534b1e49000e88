# SPDX-License-Identifier: GPL-3.0-or-later
"""Which frame a stream is in."""

from typing import Any

import pmt

FRAME_START = pmt.intern("frame_start")
LAST_FRAME = 2**62


def _frame_number(value: Any) -> int | None:
    is_count = pmt.is_uint64(value) or (pmt.is_integer(value) and pmt.to_long(value) >= 0)
    return int(pmt.to_uint64(value)) if is_count and pmt.to_uint64(value) <= LAST_FRAME else None


def tag_frame(block: Any, item: int, frame: int, ports: int = 1) -> None:
    """Mark an item of this work call's outputs as the start of a frame."""
    for port in range(ports):
        block.add_item_tag(port, block.nitems_written(0) + item, FRAME_START, pmt.from_long(frame))


class FrameCounter:
    """Counts a stream's items, and obeys its `frame_start` tags.

    A tag whose value is not a frame's number starts the next frame. Frames that a tag cuts short
    or skips are dropped, but what comes before the first tag is only a lead-in.
    """

    def __init__(self, frame_items: int) -> None:
        self.frame = self.position = self.dropped = 0
        self.began_with_tag = False
        self._frame_items = frame_items
        self._tagged = False
        self._tags: list[tuple[int, Any]] = []  # the next to obey is last

    def expect(self, block: Any, available: int) -> None:
        """Once in each work call, to read the tags on the block's first input."""
        start = block.nitems_read(0)
        tags = block.get_tags_in_range(0, start, start + available, FRAME_START)
        self._tags = sorted(((tag.offset - start, tag.value) for tag in tags), key=lambda t: t[0])
        self._tags.reverse()

    def span(self, item: int, available: int) -> int:
        """Obey the tags on an item of this call. How many from there precede the next frame?"""
        while self._tags and self._tags[-1][0] <= item:
            self._restart(self._tags.pop()[1])
        end = self._tags[-1][0] if self._tags else available
        return min(end - item, self._frame_items - self.position)

    def advance(self, items: int) -> None:
        self.position += items
        if self.position == self._frame_items:
            self.frame, self.position, self.began_with_tag = self.frame + 1, 0, False

    def _restart(self, value: Any) -> None:
        cut_short = int(self._tagged and self.position > 0)
        named = _frame_number(value)
        following = self.frame + cut_short if named is None else named
        if self._tagged:
            self.dropped += max(following - self.frame, cut_short)
        self.frame, self.position, self._tagged = following, 0, True
        self.began_with_tag = True
