# SPDX-License-Identifier: GPL-3.0-or-later
"""The product beside its peers, in input MS for each CPU second.

./run exec python3 benchmarks/speed.py [SECTION ...]

The radar's peer needs the gr-radar package.
"""

import importlib.util
import math
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import peers
import pmt
from fftw_limit import transform_seconds
from gnuradio import aps_isac, blocks, gr
from gnuradio.aps_isac.blocks.runtime.buffers import with_buffer
from gnuradio.aps_isac.flowgraphs.replay import Replay
from gnuradio.aps_isac.io.recording.reader import open_recording
from harness import Timer, cpu_seconds, drain, heard, rates, saved, timed, timed_array
from threadpoolctl import threadpool_limits

PAPER = {"subcarriers": 128, "cp": 32, "symbols": 64, "sample_rate": 7.68e6, "carrier": 24e9}
WAVEFORM = aps_isac.Waveform(**PAPER)
TARGETS = [(200, -40), (400, 0), (600, 40)]
MANY = 60_000_000


def show(label: str, **figures: float) -> None:
    print(f"{label:44}", "  ".join(f"{k} {v:.4g}" for k, v in figures.items()), flush=True)


def ours(path: Path, make: Callable[[], Any]) -> Timer:
    return timed(path, lambda top, source: drain(top, source, make()))


def compare(label: str, path: Path, make: Any, peer: Timer | None, **others: Timer) -> None:
    timers = {impl: ours(path, partial(make, impl=impl)) for impl in ("cpp", "python")}
    found = {"peer": math.nan} | rates(path, timers | ({"peer": peer} if peer else {}), **others)
    cpp, python = found["cpp"], found["python"]
    show(label, cpp=cpp, peer=found["peer"], times=cpp / found["peer"], of_fftw=cpp / found["fftw"])
    show("", python=python, scipy=found["scipy"], share=python / found["scipy"])


def base_station() -> None:
    waveform = replace(WAVEFORM, subcarriers=256, cp=16)
    cell = aps_isac.allocate(waveform, [8] * 32)
    samples = heard(cell, aps_isac.uplink_channel(waveform, [8]), [0], 8)
    for output, total, transforms in (("cir", MANY, 2), ("cfr", MANY // 12, 34)):
        path, is_cfr = saved(samples, total), output == "cfr"
        compare(
            f"BS, 32 UEs, {output}",
            path,
            partial(aps_isac.bs_receiver, cell, output=output),
            timed(path, partial(peers.stock_base_station, cell=cell, cfr=is_cfr), is_peer=True),
            scipy=timed_array(samples, partial(peers.scipy_base_station, cell, cfr=is_cfr)),
            fftw=lambda count=transforms: count * transform_seconds(256) / waveform.symbol_samples,
        )


def _echoes(cell: Any, neighbours: int = 0, frames: int = 8) -> np.ndarray:
    paths = [[(3.3 * n + 1, 2500 * n - 5200, 40)] for n in range(neighbours)]
    channel = aps_isac.radar_channel(cell.waveform, TARGETS, neighbours=paths)
    return heard(cell, channel, list(range(neighbours + 1)), frames)


def radar() -> None:
    cell = aps_isac.allocate(WAVEFORM, [6])
    samples = _echoes(cell)
    path, peer = saved(samples, MANY // 2), None
    if importlib.util.find_spec("gnuradio.radar"):
        peer = timed(path, partial(peers.gr_radar_map, waveform=WAVEFORM), is_peer=True)
    compare(
        "Radar, with CFAR and refinement",
        path,
        partial(aps_isac.ue_radar, cell, 0),
        peer,
        scipy=timed_array(samples, partial(peers.scipy_map, WAVEFORM)),
        fftw=lambda: (2 * transform_seconds(128) + 2 * transform_seconds(64)) / 160,
    )


def _written(cell: Any, samples: np.ndarray, total: int, ue: str | None) -> float:
    """All that `aps-isac process` does for each frame, reading the file included."""
    path, times = saved(samples, total), []
    for _ in range(3):
        replay = Replay(cell, open_recording(path, cell.waveform), ue=ue, offset=0, impl="cpp")
        with tempfile.TemporaryDirectory() as folder:
            stop = threading.Event()
            run = partial(replay.run_into, Path(folder), stop, force=True, progress=int)
            times.append(cpu_seconds(run))
    return path.stat().st_size / 8 / min(times) / 1e6


def _ten_ues(symbols: int) -> Any:
    return aps_isac.Scenario.from_dict(
        {
            "waveform": PAPER | {"active": 100, "symbols": symbols},
            "allocation": {"guard": 2, "cover": True},
            "radar": {"clutter": "mean"},
            "radio": {"device": "type=virtual"},
            "ue": [{"taps": 10, "channel": "tdl-c", "doppler": 5}] * 10,
        }
    )


def experiment() -> None:
    for symbols in (64, 256, 1024):
        cell = _ten_ues(symbols)
        frames = 4096 // symbols
        uplink = heard(
            cell, aps_isac.uplink_channel(cell.waveform, cell.channels), [*range(10)], frames
        )
        bs = _written(cell, uplink, MANY, None)
        alone = _written(cell, _echoes(cell, 0, frames), MANY, "ue0")
        among = _written(cell, _echoes(cell, 5, frames), MANY // 6, "ue0")
        show(f"Results written, M = {symbols}", bs=bs, radar=alone, five_neighbours=among)
    top = gr.top_block()
    drain(top, aps_isac.ue_transmitter(cell, 0, frames=200))
    show("Transmitter", cpp=200 * cell.waveform.frame_samples / cpu_seconds(top.run) / 1e6)


def cleaning() -> None:
    """The receivers with their remedies and without, on a clean signal and on a B210's."""
    cell, bench = _ten_ues(64), {"leakage_db": 48}
    waveform, moving = cell.waveform, [(200, -12), (450, 15)]
    busy = {"preset": "b210", "carriers": [[1.234e6, 10]], "packets_db": 10}
    for label, faults in (("clean", {}), ("a B210", {"preset": "b210"}), ("and a busy band", busy)):
        echoes = aps_isac.radar_channel(waveform, moving, hardware=bench | faults)
        uplink = aps_isac.uplink_channel(waveform, cell.channels, hardware=faults)
        for name, samples, make in (
            ("Radar", heard(cell, echoes, [0], 64), partial(aps_isac.ue_radar, cell, 0)),
            ("BS", heard(cell, uplink, [*range(10)], 64), partial(_base_station, cell)),
        ):
            path = saved(samples, MANY // (12 if faults else 3))
            timers = {key: ours(path, partial(make, clean=key == "on")) for key in ("on", "off")}
            show(f"{name}, {label}", **rates(path, timers))


def _base_station(cell: Any, clean: bool) -> Any:
    return aps_isac.bs_receiver(cell, output="frame", clean=clean)


def framing() -> None:
    """What `aps-isac radio` adds between a USRP Source and the base station."""
    start = gr.tag_t()
    start.key, start.value = (
        pmt.intern("rx_time"),
        pmt.make_tuple(pmt.from_uint64(0), pmt.from_double(0)),
    )
    for symbols in (64, 1024):
        cell = _ten_ues(symbols)
        source = blocks.vector_source_c(np.zeros(MANY // 6), tags=[start])
        top, node = gr.top_block(), aps_isac.radio_node(cell, "bs")
        frames = MANY // 7 // cell.waveform.frame_samples
        drain(top, with_buffer(source), aps_isac.radio_receiver(node, frames=frames))
        seconds = cpu_seconds(top.run)
        assert node.received and node.received > frames * cell.waveform.frame_samples, (
            "it ended early"
        )
        show(f"A radio's framing, M = {symbols}", python=node.received / seconds / 1e6)


def scaling() -> None:
    for size in (128, 512, 4096):
        waveform = replace(WAVEFORM, subcarriers=size, cp=size // 4)
        cell = aps_isac.allocate(waveform, [8] * (size // 8))
        path = saved(_echoes(cell, frames=2), MANY // 3)
        bs, own = partial(aps_isac.bs_receiver, cell), partial(aps_isac.ue_radar, cell, 0)
        found = rates(path, {"bs": ours(path, bs), "radar": ours(path, own)})
        figures = {name: 1e3 / each / math.log2(size) for name, each in found.items()}
        show(f"ns a sample over log2 N, N = {size}", **figures)


class _Paced(gr.sync_block):
    """Gives a frame, and waits for its detections before the next."""

    def __init__(self, frame: np.ndarray) -> None:
        super().__init__("paced", None, [np.complex64])
        self._frame, self._answered, self._sent_at = frame, threading.Event(), 0.0
        self.delays: list[float] = []
        self._answered.set()

    def answer(self) -> None:
        self.delays.append(time.perf_counter() - self._sent_at)
        self._answered.set()

    def work(self, _: Any, outputs: Any) -> int:
        if len(self.delays) == 300:
            return -1
        if not (start := self.nitems_written(0) % self._frame.size):
            self._answered.wait(5)
            self._answered.clear()
        part = self._frame[start : start + len(outputs[0])]
        outputs[0][: part.size] = part
        self._sent_at = time.perf_counter()
        return int(part.size)


class _Listener(gr.basic_block):
    def __init__(self, answer: Callable[[], None]) -> None:
        super().__init__("listener", None, None)
        self._answer = answer
        self.message_port_register_in(pmt.intern("in"))
        self.set_msg_handler(pmt.intern("in"), self.handle)

    def handle(self, _: Any) -> None:
        self._answer()


def latency() -> None:
    cell, top = aps_isac.allocate(WAVEFORM, [6]), gr.top_block()
    source, own = _Paced(_echoes(cell, frames=1)), aps_isac.ue_radar(cell, 0)
    listener = _Listener(source.answer)
    top.connect(source, own, blocks.null_sink(4 * 128))
    top.msg_connect(own, "detections", listener, "in")
    top.run()
    median, late = np.quantile(source.delays, [0.5, 0.99]) * 1e3
    show("Last sample to detections in Python, ms", median=median, percentile_99=late)


if __name__ == "__main__":
    threadpool_limits(1)
    for section in (base_station, radar, experiment, cleaning, framing, scaling, latency):
        if section.__name__ in sys.argv[1:] or not sys.argv[1:]:
            section()
