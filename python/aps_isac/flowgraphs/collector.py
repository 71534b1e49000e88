# SPDX-License-Identifier: GPL-3.0-or-later
"""Joins what the receivers' threads deliver into whole frames, in order."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..blocks.endpoints import FrameSink
from ..blocks.messages import read_detections
from ..blocks.nodes import bs_receiver, ue_radar
from ..blocks.python_block import vector
from ..dsp.arrays import Complex, Real
from ..dsp.detection import Detection
from ..io.scenario import Scenario


@dataclass
class Frame:
    """All receivers' results for one frame. The radars' are by UE, in the cell's order."""

    number: int
    cfr: Complex | None = None  # [ue, active subcarrier]
    maps: dict[str, Real] = field(default_factory=dict)  # [velocity, range]
    detections: dict[str, list[Detection]] = field(default_factory=dict)
    finite: bool = True


class Collector:
    """Adds receivers to a flowgraph, and hands on each frame once all of them have passed it.

    Frames wait here only as long as one receiver lags another, which the buffers bound. A radar's
    messages are handled by the block that takes its maps, so they cannot pile up either.
    """

    def __init__(self, top: Any, cell: Scenario, impl: str) -> None:
        self.deliver: Callable[[Frame], None] = lambda frame: None
        self._top, self._cell, self._impl = top, cell, impl
        self._receivers: list[Any] = []
        self._lock = threading.Lock()
        self._reached: dict[tuple[str, str], int] = {}
        self._waiting: dict[int, dict[tuple[str, str], Any]] = {}

    def add_base_station(self, source: Any) -> None:
        receiver = bs_receiver(self._cell, output="frame", impl=self._impl)
        row = vector(np.complex64, self._cell.waveform.active_count)
        self._connect(source, receiver, FrameSink(row, len(self._cell.ues), self._inlet("cfr", "")))

    def add_radar(self, source: Any, ue: str) -> None:
        radar = ue_radar(self._cell, ue, impl=self._impl)
        row = vector(np.float32, radar.range_axis_m.size)
        sink = FrameSink(row, radar.velocity_axis_mps.size, self._inlet("map", ue))
        inlet = self._inlet("detections", ue)
        sink.listen("detections", lambda message: inlet(*read_detections(message)))
        self._connect(source, radar, sink)
        self._top.msg_connect(radar, "detections", sink, "detections")

    def frames_dropped(self) -> int:
        return max(int(receiver.frames_dropped()) for receiver in self._receivers)

    def _connect(self, source: Any, receiver: Any, sink: FrameSink) -> None:
        self._receivers.append(receiver)
        self._top.connect(source, receiver, sink)

    def _inlet(self, kind: str, ue: str) -> Callable[[int, Any], None]:
        key = kind, ue
        self._reached[key] = -1

        def put(number: int, value: Any) -> None:
            with self._lock:
                self._waiting.setdefault(number, {})[key] = value
                self._reached[key] = number
                passed = min(self._reached.values())
                for ready in sorted(n for n in self._waiting if n <= passed):
                    self.deliver(self._assemble(ready, self._waiting.pop(ready)))

        return put

    def _assemble(self, number: int, parts: dict[tuple[str, str], Any]) -> Frame:
        frame = Frame(number)
        for kind, ue in filter(parts.__contains__, self._reached):
            value = parts[kind, ue]
            if kind == "cfr":
                frame.cfr = value
                frame.finite &= bool(np.isfinite(value).any())
            elif kind == "map":
                frame.maps[ue] = value
            else:
                frame.detections[ue] = value or []
                frame.finite &= value is not None
        return frame
