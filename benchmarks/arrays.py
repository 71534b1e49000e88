# SPDX-License-Identifier: GPL-3.0-or-later
"""The array functions beside the blocks that they run, and a sweep beside single commands."""

import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gnuradio import aps_isac, blocks, gr
from harness import heard, saved

SAMPLES, ROUNDS = 50_000_000, 5
WAVEFORM = aps_isac.Waveform(subcarriers=128, cp=32, symbols=64, sample_rate=7.68e6, carrier=24e9)


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def flowgraph(path: Any, block: Callable[[], Any], port: str | None, keeps: bool) -> None:
    """From a file in the page cache into a vector sink and a message store, or into nothing."""
    top, core = gr.top_block(), block()
    size = core.output_signature().sizeof_stream_item(0)
    sink = blocks.vector_sink_f(size // 4) if keeps else blocks.null_sink(size)
    top.connect(*([blocks.file_source(8, str(path))] if port else []), core, sink)
    if port and keeps:
        top.msg_connect(core, port, blocks.message_debug(), "store")
    top.run()


def compare(name: str, path: Any, block: Callable[[], Any], port: str | None, ours: Any) -> None:
    works = ours, *(partial(flowgraph, path, block, port, keeps) for keeps in (True, False))
    best = np.min([[seconds(work) for work in works] for _ in range(ROUNDS)], axis=0)
    print(f"| {name} |", " | ".join(f"{SAMPLES / each / 1e6:.0f}" for each in best), "|")


def arrays() -> None:
    print("| MS/s of wall time | Function | Blocks that keep the results | Blocks that do not |")
    cell, frames = aps_isac.allocate(WAVEFORM, [12] * 10), SAMPLES // WAVEFORM.frame_samples
    sender = partial(aps_isac.ue_transmitter, cell, 0, frames=frames)
    compare("`transmit`", None, sender, None, partial(aps_isac.transmit, cell, 0, frames=frames))
    air = aps_isac.uplink_channel(WAVEFORM, [12] * 10)
    path = saved(heard(cell, air, list(range(10)), 64), SAMPLES)
    ours = partial(aps_isac.estimate_channels, cell, np.fromfile(path, np.complex64))
    receiver = partial(aps_isac.bs_receiver, cell, output="frame")
    compare("`estimate_channels`", path, receiver, "status", ours)
    path = saved(heard(cell, aps_isac.radar_channel(WAVEFORM, [(200, 0)]), [0], 64), SAMPLES)
    ours = partial(aps_isac.detect_targets, cell, 0, np.fromfile(path, np.complex64))
    compare("`detect_targets`", path, partial(aps_isac.ue_radar, cell, 0), "detections", ours)


def sweep() -> None:
    with tempfile.TemporaryDirectory() as folder:

        def command(line: str) -> float:
            words = ["aps-isac", *line.split()]
            return seconds(
                lambda: subprocess.run(words, cwd=folder, check=True, capture_output=True)
            )

        command("init cell.toml")
        together = command("sweep cell.toml --vary bs.snr_db=0:40:10 --seeds 10 --out all")
        alone = sum(
            command(f"simulate cell.toml --set bs.snr_db={snr} --set seed={n} --out {snr}-{n}")
            for snr in range(0, 41, 10)
            for n in range(1, 11)
        )
    print(f"A sweep takes {together:.1f} s, and its 50 simulate commands {alone:.0f} s.")


if __name__ == "__main__":
    arrays()
    sweep()
