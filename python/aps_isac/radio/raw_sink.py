# SPDX-License-Identifier: GPL-3.0-or-later
"""Keeps all that a USRP Source delivers, before any framing."""

from collections.abc import Callable
from fractions import Fraction

import numpy as np
import pmt

from ..blocks.runtime.python_block import WORK_DONE, Items, PythonBlock
from ..io.recording.raw_writer import RawWriter
from .node import Node
from .receiver_block import RX_TIME


class RawSink(PythonBlock):
    """It ends with the node's receiver, since the source would otherwise run on for it alone."""

    def __init__(self, node: Node, writer: Callable[[], RawWriter]) -> None:
        super().__init__("raw_sink", [np.complex64] * len(node.antennas), None)
        self._node, self._writer = node, writer

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def _step(self, inputs: Items, outputs: Items) -> int:
        count, start, writer = min(map(len, inputs)), self.nitems_read(0), self._writer()
        has_ended = self._node.has_ended  # then these are the last that the receiver can have had
        tags = self.get_tags_in_range(0, start, start + count, RX_TIME)
        for tag in sorted(tags, key=lambda tag: tag.offset):
            writer.stamp(tag.offset, *pmt.to_python(tag.value))
        origin = self._node.origin.tick
        samples = np.array([each[:count] for each in inputs])
        writer.write(samples, None if origin is None else origin + Fraction(self._node.delay))
        self.consume_each(count)
        return WORK_DONE if has_ended else 0
