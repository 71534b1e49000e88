# SPDX-License-Identifier: GPL-3.0-or-later
"""The cores that `aps-isac radio` needs at a base station and at a UE, at a B210's 56 MS/s.

./run exec python3 benchmarks/node.py [CASE ...]

Each node has a process, and the virtual air waits for both. The threads of the air and of the
virtual radio are left out, and so is scoring against the truth: a real radio has none of them.

The air is far slower than real time, so what a thread spends on waiting must not be scaled up with
the samples. The air therefore rests once, and what each thread takes meanwhile is counted as it is.
The transmitter looks at the clock all the while, so only its calls that make frames are scaled.
"""

import collections
import multiprocessing
import os
import re
import sys
import tempfile
import threading
import time
from pathlib import Path
from typing import Any

from gnuradio import aps_isac
from gnuradio.aps_isac.flowgraphs import experiment
from gnuradio.aps_isac.flowgraphs.on_radios import OnRadios
from gnuradio.aps_isac.radio.terminal import Terminal
from gnuradio.aps_isac.radio.transmitter_block import radio_transmitter
from gnuradio.aps_isac.radio.virtual.air import Air
from threadpoolctl import threadpool_limits

RATE_HZ, SETTLED_SAMPLES, SAMPLES = 56e6, 16e6, 36e6
REST_S = 0.6
SENDING, TRANSMITTER = collections.Counter[str](), "radio_transmitt"
WAVEFORM = {"subcarriers": 128, "active": 100, "cp": 32, "symbols": 64, "carrier": 24e9}
CASES: dict[str, dict[str, Any]] = {
    "plain": {},
    "free": {"ue": {"clock_ppm": 1}},
    "data": {"data": {"pilot_every": 4}},
    "antennas": {  # at a B210's highest rate with two channels
        "waveform": {"sample_rate": 30.72e6},
        "bs": {"antennas": 2},
        "radar": {"antennas": 2},
    },
    "faults": {"hardware": {"preset": "b210", "leakage_db": 48}},
}


def scenario(case: str, air: str) -> Any:
    tables = {
        "waveform": WAVEFORM | {"sample_rate": RATE_HZ},
        "allocation": {"guard": 2, "cover": True},
        "bs": {},
        "radar": {"clutter": "mean"},
        "hardware": {"preset": "ideal"},
        "radio": {"device": f"type=virtual,model=b210,air={air}", "converter": 20e9},
    }
    for name, changes in CASES[case].items():
        tables[name] = tables.get(name, {}) | changes
    ue = {"name": "car", "taps": 12, "channel": "tdl-c", "delay_spread": 1e-8, "doppler": 5}
    ue |= {"target": [{"range": 60, "velocity": 40}]} | tables.pop("ue", {})
    frames = round(SAMPLES / 160 / tables["waveform"]["symbols"])
    return aps_isac.Scenario.from_dict(tables | {"ue": [ue], "frames": frames})


def thread_seconds() -> collections.Counter[str]:
    names = {each.native_id: each.name for each in threading.enumerate()}
    seconds = collections.Counter[str]()
    for task in Path("/proc/self/task").iterdir():
        try:
            name = (task / "comm").read_text().strip()
            name = names.get(int(task.name), name) if name.startswith("python") else name
            seconds[re.sub(r"\d+$", "", name)] += int((task / "schedstat").read_text().split()[0])
        except OSError:  # it has ended
            continue
    return seconds


def count_time(owner: type, name: str) -> None:
    """Of the method's calls that give anything."""
    method = getattr(owner, name)

    def counted(*arguments: Any, **options: Any) -> Any:
        start = time.thread_time_ns()
        if result := method(*arguments, **options):
            SENDING[TRANSMITTER] += time.thread_time_ns() - start
        return result

    setattr(owner, name, counted)


def measure(case: str, air: str, node: str) -> None:
    threadpool_limits(1)
    experiment._BATCH_SECONDS = 4  # so that batches are nearly as full as at the real rate
    cell, marks, rests, hear = scenario(case, air), [], [], Air.hear
    size, idle = cell.waveform.frame_samples, collections.Counter[str]()

    def hear_or_rest(self: Air, radio: int, first: int, *more: Any) -> Any:
        start = run._nodes[0].origin.tick
        if start and first > start + SETTLED_SAMPLES * 0.8 and not rests:
            time.sleep(0.2)
            rests.append(thread_seconds())
            time.sleep(REST_S)
            idle.update({k: ns / REST_S for k, ns in (thread_seconds() - rests[0]).items()})
        return hear(self, radio, first, *more)

    def progress(frames: int) -> None:
        if SETTLED_SAMPLES < frames * size < 0.95 * SAMPLES and not run._nodes[0].has_ended:
            spent = collections.Counter({**thread_seconds(), **SENDING})
            marks.append((frames * size, time.monotonic(), spent))

    Air.hear = hear_or_rest
    count_time(Terminal, "next_piece")
    count_time(radio_transmitter, "_give")
    run = OnRadios(cell, node, impl="cpp")
    run.truth = None
    with tempfile.TemporaryDirectory() as folder:
        run.run_into(Path(folder), threading.Event(), force=True, progress=progress)
    (first, start_s, before), (last, end_s, after) = marks[0], marks[-1]
    wall_s, real_s, cores = end_s - start_s, (last - first) / cell.waveform.sample_rate, {}
    for name, ns in (after - before).items():
        if "_serve" in name:  # the control link acts every 5 ms, at any rate
            cores["control link"] = 1e-9 * ns / wall_s
        elif not re.search("air|usrp", name):
            waiting = 0 if name == TRANSMITTER else idle[name] * wall_s
            cores[name] = 1e-9 * (max(ns - waiting, 0) / real_s + idle[name])
    parts = ", ".join(f"{name} {each:.2f}" for name, each in cores.items() if each > 0.02)
    summary = run.summary()
    print(f"{case:9}{node:4}{sum(cores.values()):5.2f} cores ({parts})")
    print(*summary["warnings"], f"{summary['frames_dropped']} frames dropped", sep="\n")


if __name__ == "__main__":
    for each in sys.argv[1:] or CASES:
        arguments = [(each, f"node{os.getpid()}{each}", node) for node in ("bs", "car")]
        with multiprocessing.get_context("spawn").Pool(2) as pool:
            pool.starmap(measure, arguments)
