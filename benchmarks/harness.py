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
ROUNDS = 9
_scratch = tempfile.TemporaryDirectory()
Wiring = Callable[[Any, Any], object]  # connects a source to the work, in a top block
Timer = Callable[[], float]  # runs something once, and gives its CPU seconds for each sample


def roomy(block: Any) -> Any:
    """A peer's block, with the large buffer that makes it fastest."""
    item_bytes = block.output_signature().sizeof_stream_item(0)
    block.set_min_output_buffer(0, PEER_BUFFER_BYTES // item_bytes)
    return block


def drain(top: Any, *chain: Any) -> None:
    top.connect(*chain, blocks.null_sink(chain[-1].output_signature().sizeof_stream_item(0)))


def saved(samples: np.ndarray, total: int, name: str = "input") -> Path:
    """A file of about `total` samples, which repeats these."""
    path = Path(_scratch.name, f"{name}.cfile")
    with path.open("wb") as file:
        for _ in range(max(1, total // samples.size)):
            samples.astype(np.complex64).tofile(file)
    return path


def cpu_seconds(work: Callable[[], object]) -> float:
    start = time.process_time()
    work()
    return time.process_time() - start


def timed(path: Path, wire: Wiring, *, is_peer: bool = False) -> Timer:
    def once() -> float:
        top, source = gr.top_block(), blocks.file_source(gr.sizeof_gr_complex, str(path))
        kept = wire(top, roomy(source) if is_peer else source)
        seconds = cpu_seconds(top.run)
        del kept
        return seconds / (path.stat().st_size / 8)

    return once


def timed_array(samples: np.ndarray, work: Callable[[np.ndarray], object]) -> Timer:
    return lambda: min(cpu_seconds(lambda: work(samples)) for _ in range(5)) / samples.size


def rates(path: Path, flowgraphs: dict[str, Timer], **others: Timer) -> dict[str, float]:
    """Input MS for each CPU second at best, the flowgraphs' net of their source.

    They take turns, so that a slow spell of the machine hits all alike.
    """
    timers = flowgraphs | others | {"source": timed(path, drain, is_peer=True)}
    rounds = [[timer() for timer in timers.values()] for _ in range(ROUNDS)]
    least = dict(zip(timers, np.min(rounds, axis=0), strict=True))
    source = least.pop("source")
    return {name: 1e-6 / (each - source * (name in flowgraphs)) for name, each in least.items()}


def heard(cell: Any, channel: Any, ues: list[int], frames: int) -> np.ndarray:
    """These UEs' samples through a simulated channel, with a row for each of several antennas."""
    top = gr.top_block()
    sinks = [blocks.vector_sink_c() for _ in range(channel.output_signature().max_streams())]
    for port, ue in enumerate(ues):
        top.connect(aps_isac.ue_transmitter(cell, ue, frames=frames), (channel, port))
    for port, sink in enumerate(sinks):
        top.connect((channel, port), sink)
    top.run()
    return np.array([sink.data() for sink in sinks], np.complex64).squeeze()
