# SPDX-License-Identifier: GPL-3.0-or-later
"""The product beside its peers, in input MS for each CPU second.

./run exec python3 benchmarks/speed.py [--runs COUNT] [SECTION ...]

The radar's peer needs the gr-radar package.
"""

import argparse
import importlib.util
import math
import os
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
from gnuradio.aps_isac.flowgraphs.replay import Replay
from gnuradio.aps_isac.io.recording.reader import open_recording
from harness import Timer, cpu_seconds, drain, heard, rates, saved, timed, timed_array
from threadpoolctl import threadpool_limits

PAPER = {"subcarriers": 128, "cp": 32, "symbols": 64, "sample_rate": 7.68e6, "carrier": 24e9}
WAVEFORM = aps_isac.Waveform(**PAPER)
TARGETS = [(200, -40), (400, 0), (600, 40)]
MANY = 60_000_000
SHOWN: dict[tuple[str, str], list[float]] = {}


def show(label: str, **figures: float) -> None:
    for name, figure in figures.items():
        SHOWN.setdefault((label, name), []).append(figure)
    print(f"{label:44}", "  ".join(f"{k} {v:.4g}" for k, v in figures.items()), flush=True)


def ours(path: Path, make: Callable[[], Any]) -> Timer:
    return timed(path, lambda top, source: drain(top, source, make()))


def compare(label: str, path: Path, make: Any, peer: Timer | None, **others: Timer) -> None:
    timers = {impl: ours(path, partial(make, impl=impl)) for impl in ("cpp", "python")}
    found = {"peer": math.nan} | rates(path, timers | ({"peer": peer} if peer else {}), **others)
    cpp, python = found["cpp"], found["python"]
    show(label, cpp=cpp, peer=found["peer"], times=cpp / found["peer"], of_fftw=cpp / found["fftw"])
    show(label, python=python, scipy=found["scipy"], share=python / found["scipy"])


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


def _gr_radar(path: Path) -> Timer | None:
    if not importlib.util.find_spec("gnuradio.radar"):
        return None
    return timed(path, partial(peers.gr_radar_map, waveform=WAVEFORM), is_peer=True)


def _map_transforms() -> float:
    return (2 * transform_seconds(128) + 2 * transform_seconds(64)) / 160


def radar() -> None:
    cell = aps_isac.allocate(WAVEFORM, [6])
    samples = _echoes(cell)
    path = saved(samples, MANY // 2)
    compare(
        "Radar, with CFAR and refinement",
        path,
        partial(aps_isac.ue_radar, cell, 0),
        _gr_radar(path),
        scipy=timed_array(samples, partial(peers.scipy_map, WAVEFORM)),
        fftw=_map_transforms,
    )


def _processed(cell: Any, path: Path, ue: str | None) -> float:
    """All that `aps-isac process` does for each frame, reading the file included."""
    replay = Replay(cell, open_recording(path, cell.waveform), ue=ue, offset=0, impl="cpp")
    with tempfile.TemporaryDirectory() as folder:
        run = partial(replay.run_into, Path(folder), threading.Event(), force=True, progress=int)
        return cpu_seconds(run) / (path.stat().st_size / 8)


def _ten_ues(symbols: int, **tables: Any) -> Any:
    return aps_isac.Scenario.from_dict(
        {
            "waveform": PAPER | {"active": 100, "symbols": symbols},
            "allocation": {"guard": 2, "cover": True},
            "radar": {"clutter": "mean"},
            "radio": {"device": "type=virtual"},
            "ue": [{"taps": 10, "channel": "tdl-c", "doppler": 5}] * 10,
        }
        | tables
    )


def experiment(symbols: int = 64) -> None:
    cell, frames = _ten_ues(symbols), 4096 // symbols
    uplink = aps_isac.uplink_channel(cell.waveform, cell.channels)
    inputs = {
        "bs": (heard(cell, uplink, [*range(10)], frames), MANY // 2, None),
        "radar": (_echoes(cell, 0, frames), MANY // 2, "ue0"),
        "five neighbours": (_echoes(cell, 5, frames), MANY // 6, "ue0"),
    }
    timers: dict[str, Timer] = {
        name: partial(_processed, cell, saved(samples, total, name), ue)
        for name, (samples, total, ue) in inputs.items()
    }
    path = saved(inputs["radar"][0], MANY // 6)
    peer = {"peer": each} if (each := _gr_radar(path)) else {}
    timers |= {"map": _map_transforms, "axis": lambda: 2 * transform_seconds(128) / 160}
    found = {"peer": math.nan} | rates(path, peer, **timers)
    for name in inputs:
        rate, fftw = found[name], found["axis" if name == "bs" else "map"]
        figures = {"peer": found["peer"], "times": rate / found["peer"], "of_fftw": rate / fftw}
        show(f"Results written, M = {symbols}, {name}", cpp=rate, **figures)


def long_frames() -> None:
    experiment(1024)


def _received(cell: Any, ue: str | None) -> np.ndarray:
    """[antenna, sample] at that UE or the base station, by repeating 64 frames."""
    if ue:
        about = {"hardware": cell.hardware, "antennas": cell.radar_antennas}
        channel = aps_isac.radar_channel(cell.waveform, TARGETS, **about)
    else:
        about = {"hardware": cell.hardware, "antennas": cell.bs_antennas}
        channel = aps_isac.uplink_channel(cell.waveform, cell.channels, **about)
    return np.tile(heard(cell, channel, [0] if ue else [*range(10)], 64), 12)


def cores() -> None:
    """MS for each second of wall time, on all cores and on one."""
    allowed = os.sched_getaffinity(0)
    array = {"bs": {"antennas": 4}, "radar": {"antennas": 4}}
    faults = {"hardware": {"preset": "b210", "leakage_db": 48}}
    cases = {"": {}, ", four antennas": array, ", four antennas and faults": array | faults}
    for label, tables in cases.items():
        cell = _ten_ues(64, **tables)
        for name, ue in (("BS", None), ("Radar", "ue0")):
            samples = _received(cell, ue)
            work = partial(aps_isac.estimate_channels, cell)
            if ue:
                work = partial(aps_isac.detect_targets, cell, ue, maps=False)
            seconds = np.zeros((5, 2))
            for turn, n in np.ndindex(seconds.shape):
                os.sched_setaffinity(0, allowed if n else {min(allowed)})
                start = time.perf_counter()
                work(samples)
                seconds[turn, n] = time.perf_counter() - start
            one, every = samples.shape[-1] / seconds.min(axis=0) / 1e6
            show(name + label, one_core=one, all_cores=every, times=every / one)


def transmitter() -> None:
    cell, top = _ten_ues(1024), gr.top_block()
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
    every = base_station, radar, experiment, long_frames, cores, transmitter, cleaning, scaling
    sections = {each.__name__: each for each in (*every, latency)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1)
    parser.add_argument("sections", nargs="*", help=", ".join(sections))
    given = parser.parse_args()
    threadpool_limits(1)
    for name in given.runs * (given.sections or [*sections]):
        sections[name]()
    for (label, name), figures in SHOWN.items() if given.runs > 1 else ():
        least, median, most = np.quantile(figures, [0, 0.5, 1])
        print(f"{label:48}{name:10}{median:.3g} ({least:.3g} to {most:.3g})")
