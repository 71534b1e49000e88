# SPDX-License-Identifier: GPL-3.0-or-later
"""Sizes of output buffers, so that no user sets one by hand."""

import math
import mmap
from typing import Any

# With GNU Radio's 64 KiB, waking the threads costs more than the signal processing.
BUFFER_BYTES = 256 * 1024
# Around the receivers, whose work is so quick that even that is too little.
LARGE_BYTES = 1024 * 1024


def buffer_items(item_bytes: int, buffer_bytes: int = BUFFER_BYTES) -> int:
    """Items in a buffer. GNU Radio wants whole pages, and warns if it has to round far up."""
    granule = mmap.PAGESIZE // math.gcd(item_bytes, mmap.PAGESIZE)
    return math.ceil(max(4, buffer_bytes // item_bytes) / granule) * granule


def with_buffer(block: Any, buffer_bytes: int = BUFFER_BYTES) -> Any:
    """`block`, with a buffer that suits the items of its outputs."""
    signature = block.output_signature()
    for port in range(signature.max_streams()):  # the form without a port would log
        block.set_min_output_buffer(
            port, buffer_items(signature.sizeof_stream_item(0), buffer_bytes)
        )
    return block


def keep_buffer(block: Any) -> None:
    """From `start`: let a block have the same buffer when its flowgraph is started again.

    GNU Radio records the size that it has made as the largest allowed, and then ignores the least.
    """
    for port in range(block.detail().noutputs()):
        if 0 < block.min_output_buffer(port) <= block.max_output_buffer(port):
            block.set_max_output_buffer(port, -1)
