# SPDX-License-Identifier: GPL-3.0-or-later
"""Joins what the receivers' threads deliver into whole frames, in order."""

import threading
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..blocks.endpoints import FrameSink
from ..blocks.messages import read_detections, read_status
from ..blocks.nodes import bs_receiver, ue_radar
from ..blocks.python_block import vector
from ..dsp.arrays import Complex, Real
from ..dsp.detection import Detection
from ..dsp.sensing import Sensed
from ..dsp.status import Status
from ..io.scenario import Scenario


@dataclass
class Frame:
    """All receivers' results for one frame. The radars' are by UE, in the cell's order."""

    number: int
    cfr: Complex | None = None  # [ue, active subcarrier]
    status: Status | None = None
    sensed: Sensed | None = None  # if a sensing interval ends with this frame
    maps: dict[str, Real] = field(default_factory=dict)  # [velocity, range]
    detections: dict[str, list[Detection]] = field(default_factory=dict)
    finite: bool = True
    clipped: bool = False


class Collector:
    """Adds receivers to a flowgraph, and hands on each frame that all of them have given.

    Frames wait here only as long as one receiver lags another, which the buffers bound. Messages
    are handled by the block that takes their receiver's stream, so they cannot pile up either.
    """

    def __init__(self, top: Any, cell: Scenario, impl: str) -> None:
        self.deliver: Callable[[Frame], None] = lambda frame: None
        self.is_discarded: Callable[[int], bool] = lambda frame: False
        self._top, self._cell, self._impl = top, cell, impl
        self._lock = threading.Lock()
        self._reached: dict[tuple[str, str], int] = {}
        self._waiting: dict[int, dict[tuple[str, str], Any]] = {}

    def add_base_station(self, source: Any, *, live: bool = False) -> Any:
        receiver = bs_receiver(self._cell, output="frame", live=live, impl=self._impl)
        row = vector(np.complex64, self._cell.waveform.active_count)
        sink = FrameSink(row, len(self._cell.ues), self._inlet("cfr", ""))
        return self._connect(source, receiver, sink, "status", "", read_status)

    def add_radar(self, source: Any, ue: str) -> Any:
        radar = ue_radar(self._cell, ue, impl=self._impl)
        row = vector(np.float32, radar.range_axis_m.size)
        sink = FrameSink(row, radar.velocity_axis_mps.size, self._inlet("map", ue))
        return self._connect(source, radar, sink, "detections", ue, read_detections)

    def add_witness(self, source: Any, ue: str) -> None:
        """A UE without a radar, whose dropped frames are dropped from the results too."""
        inlet, size = self._inlet("witness", ue), self._cell.waveform.frame_samples
        self._top.connect(
            source, FrameSink(np.complex64, size, lambda frame, _: inlet(frame, None))
        )

    def release(self) -> None:
        """Let go of the flowgraph once it has ended, so that its buffers are freed."""
        self._top, self.deliver = None, lambda frame: None

    def _connect(
        self,
        source: Any,
        receiver: Any,
        sink: FrameSink,
        port: str,
        ue: str,
        read: Callable[[Any], tuple[int, Any]],
    ) -> Any:
        inlet = self._inlet(port, ue)
        sink.listen(port, lambda message: inlet(*read(message)))
        self._top.connect(source, receiver, sink)
        self._top.msg_connect(receiver, port, sink, port)
        return receiver

    def _inlet(self, kind: str, ue: str) -> Callable[[int, Any], None]:
        key = kind, ue
        self._reached[key] = -1

        def put(number: int, value: Any) -> None:
            with self._lock:
                self._waiting.setdefault(number, {})[key] = value
                self._reached[key] = number
                passed = min(self._reached.values())
                for ready in sorted(n for n in self._waiting if n <= passed):
                    if len(parts := self._waiting.pop(ready)) == len(
                        self._reached
                    ) and not self.is_discarded(ready):
                        self.deliver(self._assemble(ready, parts))

        return put

    def _assemble(self, number: int, parts: dict[tuple[str, str], Any]) -> Frame:
        frame = Frame(number)
        for kind, ue in self._reached:
            value = parts[kind, ue]
            if kind == "cfr":
                frame.cfr = value
            elif kind == "status":
                frame.status = value
                frame.finite &= bool(np.isfinite(parts["cfr", ""]).any() or not value.taps.any())
            elif kind == "map":
                frame.maps[ue] = value
            elif kind == "detections":
                frame.detections[ue] = value.detections
                frame.finite &= value.valid
                frame.clipped |= value.clipped
        return frame
