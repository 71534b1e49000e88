# SPDX-License-Identifier: GPL-3.0-or-later
"""A base station and two UEs on virtual USRPs, with faults, and an oracle for every frame.

Each node is judged alone, as if it ran on a computer of its own. The oracle is `reference.py`.
"""

import functools
import itertools
import os
import subprocess
import threading
import time
from collections import Counter
from dataclasses import dataclass, field, replace

import numpy as np
from gnuradio import aps_isac, gr
from gnuradio.aps_isac.blocks.endpoints import FrameSink
from gnuradio.aps_isac.flowgraphs.collector import Collector
from gnuradio.aps_isac.flowgraphs.on_radios import connect_radio
from gnuradio.aps_isac.radio.station import Station
from gnuradio.aps_isac.radio.terminal import Terminal
from gnuradio.aps_isac.radio.usrp.devices import open_devices
from gnuradio.aps_isac.radio.virtual.library import Fault

from support import reference

RATE, SIZE = 500_000, 5120
KINDS = ("overflow", "underflow", "late burst", "lost packet", "stall", "lost messages", "restart")
NAMES = ("bs", "car", "bus")
WRONG_DB = -33  # the noise is at -45 dB, and three samples missing from a frame give -32
RESTART_S = {"b210": 0, "x310": 0.05, "n310": 0.05}
HANG_S = 20


@dataclass
class Outcome:
    faults: Counter = field(default_factory=Counter)
    passed: dict = field(default_factory=lambda: {name: set() for name in NAMES})
    touched: dict = field(default_factory=lambda: {name: set() for name in NAMES})
    wrong: list = field(default_factory=list)
    frames: int = 0

    def lost(self, name):
        return len(set(range(self.frames)) - self.passed[name])

    def least(self, name):
        return len(set(range(self.frames)) & self.touched[name])


def schedule(rng, count, kinds, gap_s, overlapping=1 / 3):
    """(kind, radio, first sample, samples). Some faults come on the heels of the last."""
    gaps = np.where(rng.random(count) < overlapping, rng.uniform(0, 0.06, count), gap_s)
    times = 0.6 + np.cumsum(gaps * rng.uniform(0.5, 1.5, count))
    lengths = np.exp(rng.uniform(np.log(1), np.log(0.2 * RATE), count))
    faults = []
    for at, length in zip(times * RATE, lengths, strict=True):
        kind = kinds[rng.integers(len(kinds))]
        radio = rng.integers(kind not in ("overflow", "stall"), 3)
        faults.append((kind, int(radio), int(at), int(length)))
    return faults


class FaultyCell:
    def __init__(self, model, seed, *, realtime=False):
        self.model, self.realtime, self.outcome = model, realtime, Outcome()
        self.rng = np.random.default_rng(seed)
        waveform = {"subcarriers": 128, "active": 100, "cp": 32, "symbols": 32, "rolloff": 8}
        self.cell = cell = aps_isac.Scenario.from_dict(
            {
                "seed": seed,
                "waveform": waveform | {"sample_rate": RATE, "carrier": 5.8e9},
                "allocation": {"guard": 6},
                "bs": {"snr_db": 40},
                "radar": {"snr_db": 36},
                "hardware": {"preset": "ideal"},
                "radio": {"device": f"type=virtual,model={model},realtime={int(realtime)}"},
                "ue": [
                    {"name": name, "taps": 6, "channel": "rayleigh", "doppler": 0}
                    for name in NAMES[1:]
                ],
            }
        )
        self.station = station = Station(cell, linked=True)
        self.nodes = [station] + [
            Terminal(cell, name, linked=True, sounded=False, origin=station.origin)
            for name in NAMES[1:]
        ]
        devices = open_devices(self.nodes)
        self.air, self.top = devices[0].air.air, gr.top_block()
        self.channels = np.zeros((2, 128), complex)
        self.channels[:, reference.is_active(cell.waveform)] = self.air.uplink.responses(0)
        still = [self.air.uplink.paths(0, u) for u in range(2)]
        self.air.uplink.paths = lambda frame, ue, *_: still[ue]  # quicker than drawing them anew
        self.pilot = functools.cache(functools.partial(reference.pilot, cell.waveform))
        self.collector = Collector(self.top, cell, "cpp")
        self.collector.judge = station
        self.changes = {name: [(0, cell[name])] for name in NAMES[1:]}
        self.asleep = dict.fromkeys(NAMES, 0.0)
        self.deaf_until = dict.fromkeys(NAMES, 0)
        self.heard_by_bs, self.lengths = {}, itertools.cycle([9, 13, 6])
        self.late = {name: [] for name in NAMES}
        for node, device in zip(self.nodes, devices, strict=True):
            self._add(node, connect_radio(self.top, node, device, 0))

    def _add(self, node, framer):
        name, receive = node.name, node._receive
        node._receive = lambda parts: self.now() < self.deaf_until[name] or receive(parts)
        heard = node.heard
        node.heard = lambda *frame: (time.sleep(self.asleep.pop(name, 0)), heard(*frame))
        if node is self.station:
            receiver = self.collector.add_base_station(framer, node.antennas, live=self.realtime)
            self.top.msg_connect(receiver, "status", framer, "status")
            self.top.msg_connect(framer, "assign", receiver, "assign")
            self.top.connect(framer, FrameSink(np.complex64, SIZE, self.heard_by_bs.__setitem__))
            return
        start_burst = node._start_burst

        def start_late(*arguments):
            tick = start_burst(*arguments)
            if self.late[name]:
                self.plant(
                    Fault.STALL, NAMES.index(name), tick - self.origin, self.late[name].pop()
                )
            return tick

        node._start_burst = start_late
        framer._on_change = lambda change: self.changes[name].append((change[0], change[1][0]))
        sink = FrameSink(np.complex64, SIZE, lambda *frame: self._judge_ue(name, *frame))
        self.top.connect(framer, sink)

    @property
    def origin(self):
        return self.station.origin.tick

    def now(self):
        """Samples since the start of frame 0."""
        ask = self.station.clock.ask
        return ask() - self.origin if ask and self.origin else -1

    def _judge(self, name, frame, samples, expected, power):
        """`expected` is [symbol, subcarrier]."""
        heard = np.fft.fftshift(np.fft.fft(samples.reshape(32, -1)[:, 32:], norm="ortho"), axes=1)
        error_db = 10 * np.log10(np.mean(abs(heard - expected) ** 2) / power)
        self.outcome.passed[name].add(frame)
        if not error_db < WRONG_DB:
            self.outcome.wrong.append((name, frame, round(error_db, 1)))

    def _judge_ue(self, name, frame, samples):
        own = next(own for first, own in reversed(self.changes[name]) if first <= frame)
        self._judge(name, frame, samples, 10**0.5 * self.pilot(own) * (own.taps > 0), 10)

    def _judge_bs(self):
        """A frame that is passed on must hold just the UEs that its status names."""
        batch = self.collector.take(0.005)
        for n, frame in enumerate(batch.numbers.tolist()):
            deadline = time.monotonic() + 1  # its sink may lag, or have lost it at a stop
            while frame not in self.heard_by_bs and time.monotonic() < deadline:
                if max(self.heard_by_bs.copy(), default=-1) > frame:
                    break
                time.sleep(0.002)
            if (samples := self.heard_by_bs.pop(frame, None)) is not None:
                status = batch.frame(n).status
                expected = sum(
                    self.channels[u] * self.pilot(replace(self.cell[u], shift=status.shift[u]))
                    for u in np.flatnonzero((status.taps > 0) & (status.silent == 0)).tolist()
                )
                self._judge("bs", frame, samples, expected, 6)

    def touch(self, names, first, samples):
        for name in names:
            self.outcome.touched[name] |= set(range(first // SIZE, (first + samples) // SIZE + 1))

    def plant(self, kind, radio, first, samples):
        self.air.radios.plant(radio, kind, self.origin + first, samples)
        if kind == Fault.OVERFLOW:
            self.touch([NAMES[radio]], first, samples + int(RESTART_S[self.model] * RATE))
        else:
            self.touch(["bs", NAMES[radio]], first, samples if kind == Fault.STALL else 1)

    def _plant_ahead(self, kind, radio, first, samples):
        """Those faults that the device makes at a tick. A stall in real time is a real one."""
        is_stall = kind == "stall" and not self.realtime
        if kind == "overflow" or is_stall:
            self.plant(Fault.OVERFLOW, radio, first, samples)
        if kind == "underflow" or (is_stall and radio):
            self.plant(Fault.STALL, radio, first, samples)
        if kind == "lost packet":
            self.plant(Fault.LOST_PACKET, radio, first, samples)

    def _cause(self, kind, radio, samples):
        node, name, began = self.nodes[radio], NAMES[radio], self.now()
        if kind == "late burst":
            with node.changed:
                self.late[name].append(samples + node.ahead // 2)
                node._log.break_off(node._end)
        elif kind == "lost messages":  # while the windows move
            self.deaf_until[name if samples % 3 else "bs"] = began + 3 * samples + RATE // 10
            with self.station.changed:
                frame = self.station._next_frame()
                self.station._scheduler.request({"car": next(self.lengths)}, frame)
                self.station._publish(frame)
        elif kind == "stall" and self.realtime and samples % 2:
            self.asleep[name] = 3 * samples / RATE
        elif kind == "stall" and self.realtime:
            halt = f"kill -STOP {os.getpid()}; sleep {samples / RATE}; kill -CONT {os.getpid()}"
            subprocess.run(["sh", "-c", halt], check=True)
            self.touch(NAMES, began + int(0.03 * RATE), samples - int(0.03 * RATE))
        elif kind == "restart":
            self._restart(samples)
            self.touch(NAMES, began, self.now() - began)

    def _restart(self, samples):
        """The collector must go on taking frames, or the flowgraph cannot stop."""

        def restart():
            if samples % 2:
                self.top.lock()
                self.top.unlock()
            else:
                self.top.stop()
                self.top.wait()
                time.sleep(samples / RATE / 4)
                self.top.start()

        self._finish(restart)

    def _finish(self, action):
        thread = threading.Thread(target=action, daemon=True)
        thread.start()
        deadline = time.monotonic() + HANG_S
        while thread.is_alive():
            assert time.monotonic() < deadline, "the flowgraph hangs"
            self._judge_bs()
            thread.join(0.005)

    def run(self, faults):
        on_start = self.station.origin.on_start

        def plant_all(origin):
            on_start(origin)
            for fault in faults:
                self._plant_ahead(*fault)

        self.station.origin.on_start = plant_all
        self.station.connect("tcp://127.0.0.1:0")
        for node in self.nodes[1:]:
            node.connect(self.station.link.address)
        outcome, waiting = self.outcome, list(faults)
        outcome.faults.update(kind for kind, *_ in faults)
        outcome.frames = (faults[-1][2] + RATE) // SIZE
        self.top.start()
        try:
            progress, deadline = None, 0
            while (
                waiting
                or min(max(each, default=0) for each in outcome.passed.values()) < outcome.frames
            ):
                self._judge_bs()
                if waiting and self.now() >= waiting[0][2]:
                    kind, radio, _, samples = waiting.pop(0)
                    self._cause(kind, radio, samples)
                if progress != (reached := min(map(len, outcome.passed.values()))):
                    progress, deadline = reached, time.monotonic() + HANG_S
                assert time.monotonic() < deadline, "a node has stopped giving frames"
                for node in self.nodes:
                    node.check()
        finally:
            self._finish(lambda: (self.top.stop(), self.top.wait()))
            for node in self.nodes:
                node.close()
            self.collector.release()
        return outcome
