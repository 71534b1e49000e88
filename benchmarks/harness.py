# SPDX-License-Identifier: GPL-3.0-or-later
"""Times flowgraphs in CPU seconds over all threads, net of their source."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import aps_isac, blocks, gr

PEER_BUFFER_BYTES = 2**20
REPEATS = 5
_scratch = tempfile.TemporaryDirectory()
Wiring = Callable[[Any, Any], object]  # connects a source to the work, in a top block


def roomy(block: Any) -> Any:
    """A peer's block, with the large buffer that makes it fastest."""
    item_bytes = block.output_signature().sizeof_stream_item(0)
    block.set_min_output_buffer(0, PEER_BUFFER_BYTES // item_bytes)
    return block


def drain(top: Any, *chain: Any) -> None:
    top.connect(*chain, blocks.null_sink(chain[-1].output_signature().sizeof_stream_item(0)))


def saved(samples: np.ndarray, total: int) -> Path:
    """A file of about `total` samples, which repeats these."""
    path = Path(_scratch.name, "input.cfile")
    with path.open("wb") as file:
        for _ in range(max(1, total // samples.size)):
            samples.astype(np.complex64).tofile(file)
    return path


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def _least(path: Path, wire: Wiring, *, is_peer: bool) -> float:
    times = []
    for _ in range(REPEATS):
        top, source = gr.top_block(), blocks.file_source(gr.sizeof_gr_complex, str(path))
        kept = wire(top, roomy(source) if is_peer else source)
        times.append(cpu_seconds(top.run))
        del kept
    return min(times)


def rate(path: Path, wire: Wiring, *, is_peer: bool = False) -> float:
    """Input MS for each CPU second. What is subtracted is the source at its fastest."""
    net = _least(path, wire, is_peer=is_peer) - _least(path, drain, is_peer=True)
    return path.stat().st_size / 8 / net / 1e6


def array_rate(samples: np.ndarray, work: Callable[[np.ndarray], object]) -> float:
    return samples.size / min(cpu_seconds(lambda: work(samples)) for _ in range(9)) / 1e6


def heard(cell: Any, channel: Any, ues: list[int], frames: int) -> np.ndarray:
    """These UEs' samples through a simulated channel."""
    top, sink = gr.top_block(), blocks.vector_sink_c()
    for port, ue in enumerate(ues):
        top.connect(aps_isac.ue_transmitter(cell, ue, frames=frames), (channel, port))
    top.connect(channel, sink)
    top.run()
    return np.array(sink.data(), np.complex64)
