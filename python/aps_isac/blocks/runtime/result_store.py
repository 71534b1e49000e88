# SPDX-License-Identifier: GPL-3.0-or-later
"""The end of a receiver, from which many frames are taken at once."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common import Index, Real
from . import native


class Column(NamedTuple):
    """One key of the frames' messages, end to end."""

    values: Real
    counts: Index  # [frame]


class StoredFrames(NamedTuple):
    numbers: Index
    items: NDArray[Any]  # [frame, item, value]
    columns: dict[str, Column]

    def only(self, kept: NDArray[np.bool_]) -> "StoredFrames":
        if kept.all():
            return self
        columns = {
            key: Column(values[kept.repeat(counts)], counts[kept])
            for key, (values, counts) in self.columns.items()
        }
        return StoredFrames(self.numbers[kept], self.items[kept], columns)

    def followed_by(self, later: "StoredFrames") -> "StoredFrames":
        if not (len(self.numbers) and len(later.numbers)):
            return self if len(self.numbers) else later
        columns = {
            key: Column(
                np.append(self.columns[key].values, values),
                np.append(self.columns[key].counts, counts),
            )
            for key, (values, counts) in later.columns.items()
        }
        numbers, items = map(np.concatenate, zip(self[:2], later[:2], strict=True))
        return StoredFrames(numbers, items, columns)


class ResultStore:
    """Connect the receiver's stream to `block`, and its messages to that block's `in`.

    Args:
        keys: What to keep of each message. With none, only the frames' numbers are kept.
        kinds: How many messages each frame has.
    """

    def __init__(
        self, item: np.dtype[Any], frame_items: int, keys: Sequence[str], kinds: int = 1
    ) -> None:
        self.block = native.module.result_store(item.itemsize, frame_items, list(keys), kinds)
        self._item, self._keys = item, keys
        self._shape = (frame_items if keys else 0, *item.shape)
        self.frame_bytes = item.itemsize * self._shape[0]

    def take(self, seconds: float) -> StoredFrames:
        """Wait so long at most for it to be half full, and empty it."""
        raw_numbers, items, raw_columns = self.block.take(seconds)
        numbers = np.frombuffer(raw_numbers, np.int64)
        columns = {
            key: Column(np.frombuffer(values), np.frombuffer(counts, np.int64))
            for key, (values, counts) in zip(self._keys, raw_columns, strict=True)
        }
        shape = (len(numbers), *self._shape)
        return StoredFrames(numbers, np.frombuffer(items, self._item.base).reshape(shape), columns)
