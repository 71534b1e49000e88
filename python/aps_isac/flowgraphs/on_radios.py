# SPDX-License-Identifier: GPL-3.0-or-later
"""One node or a whole cell on USRPs."""

import threading
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..blocks.endpoints import FrameSink
from ..blocks.runtime.buffers import with_buffer
from ..common import Complex, InputError
from ..io.recording.sigmf import META, sigmf_pair
from ..io.recording.writer import RecordingWriter
from ..radio import calibration
from ..radio.blocks import radio_receiver, radio_transmitter
from ..radio.devices import Device, check_settings, open_device, set_time_by_pps
from ..radio.node import Node
from ..radio.nodes import ALL, is_sounded, make_nodes
from ..radio.station import Station
from ..radio.terminal import Terminal
from ..radio.virtual import VirtualAir
from ..results.summary import Summary
from ..scenario import BS_NAME, Scenario
from .experiment import Experiment
from .truth import Truth

_STALLED_S = 30
_REMEDIES = {
    "overflows": "lower the sample rate, or use a faster computer",
    "underflows": "raise radio.lead, or lower the sample rate",
    "late_packets": "raise radio.lead",
    "lost_packets": "check the cable and the network",
    "clipped_frames": "lower radio.rx_gain, or add attenuation",
}


def open_radios(nodes: Sequence[Node]) -> tuple[list[Device], VirtualAir | None]:
    """Nothing is opened unless every node's settings will do."""
    for node in nodes:
        check_settings(node)
    virtual = [node.settings.is_virtual for node in nodes]
    if any(virtual) != all(virtual):
        raise InputError("radio.device: virtual and real radios cannot hear each other")
    distinct = {(node.settings.device, node.settings.channel) for node in nodes}
    if not any(virtual) and len(distinct) < len(nodes):
        raise InputError("radio.device: two nodes have the same radio; give each its own serial")
    air = VirtualAir(nodes[0].cell) if all(virtual) else None
    devices = [open_device(node, air) for node in nodes]
    pairs = zip(nodes, devices, strict=True)
    if pulsed := [each.source for node, each in pairs if node.settings.time_source != "internal"]:
        set_time_by_pps(pulsed)
    if air:
        for node in nodes:
            node.level = air.air.levels[air.number(node.name)]
    return devices, air


def connect_radio(top: Any, node: Node, device: Device, frames: int) -> radio_receiver:
    receiver = radio_receiver(node, frames=frames)
    top.connect(with_buffer(device.source), receiver)
    if device.sink:
        transmitter = radio_transmitter(node)
        top.connect(transmitter, device.sink)
        top.msg_connect(device.sink, "async_msgs", transmitter, "async_msgs")
    return receiver


class OnRadios(Experiment):
    """A frame that any of its receivers has dropped is dropped from all results."""

    def __init__(self, cell: Scenario, which: str, *, impl: str, record: bool) -> None:
        self._nodes = nodes = make_nodes(cell, which)
        super().__init__(cell, "radio", impl, cell.frames)
        self._together = which == ALL
        if self._together and not cell.allocation.cover and not cell.bs_radio.is_virtual:
            self.plan["warnings"].append(
                "without allocation.cover = true, radars see the other UEs"
            )
        self._devices, self._air = open_radios(nodes)
        self.plan["node"] = which
        self._recorders: dict[str, RecordingWriter] = {}
        self._records = record
        self._recorded: list[Node] = []
        self._last_progress: tuple[list[int | None], float] = [], 0.0
        for node, device in zip(nodes, self._devices, strict=True):
            self._add(node, device)
        if self._air:
            sounded = [is_sounded(ue, has_station=True) for ue in cell.ues]
            radars = [n.name for n in nodes if isinstance(n, Terminal) and self._has_radar(n)]
            truth = Truth(cell, self._air.air.uplink, radars, free_running=sounded, leaks=True)
            self.truth = None if which == BS_NAME else truth  # alone in its air, it hears nobody
            # The air's frame 0 is the first node's, so channels and faults fall on named frames.
            start_at = partial(self._air.air.start_at, self._air.number(nodes[0].name))
            start_at(None)
            nodes[0].origin.on_start = start_at

    def _has_radar(self, node: Node) -> bool:
        return not self._together or self.cell.ue(node.name).radar

    def _add(self, node: Node, device: Device) -> None:
        source = connect_radio(self.top, node, device, self.cell.frames)
        if isinstance(node, Station):
            receiver = self.collector.add_base_station(source, live=not self._air)
            self.top.msg_connect(receiver, "status", source, "status")
        elif self._has_radar(node):
            self._calibrate(node, device)
            receiver = self.collector.add_radar(source, node.name)
        else:
            self.collector.add_frame_counter(source)
            return
        self.top.msg_connect(source, "assign", receiver, "assign")
        if self._records:
            self._add_recorder(node, source)

    def _calibrate(self, node: Node, device: Device) -> None:
        if node.settings.delay is not None:
            return
        if (delay := calibration.load(device.identity)) is not None:
            node.delay = delay
            if self._air and abs(delay - self.cell.virtual.loop_delay) > 0.5:
                self.plan["warnings"].append(
                    f"{node.name!r} is calibrated for a loop delay of {delay:.1f} samples, which "
                    "is not virtual.loop_delay; run `aps-isac calibrate` again"
                )
            return
        self.plan["warnings"].append(
            f"the ranges of {node.name!r} include its radio's loop delay, because "
            f"{calibration.why_none(device.identity)}; run `aps-isac calibrate` for this node"
        )

    def _add_recorder(self, node: Node, source: radio_receiver) -> None:
        def keep(frame: int, samples: Complex) -> None:
            self._recorders[node.name].write(samples, frame)

        source._on_change = lambda change: self._recorders[node.name].mark(*change)
        self._recorded.append(node)
        self.top.connect(source, FrameSink(np.complex64, node.size, keep))

    def other_files(self, folder: Path) -> list[Path]:
        return [f for node in self._recorded for f in sigmf_pair(self._recording(folder, node))]

    def open_files(self, folder: Path) -> None:
        for node in self._recorded:
            about = f"what {node.name} received, as whole frames of {node.size} samples"
            path = self._recording(folder, node)
            self._recorders[node.name] = RecordingWriter(path, node.waveform, about, force=False)

    def _recording(self, folder: Path, node: Node) -> Path:
        plain = node.name.isascii() and node.name.replace("-", "").replace("_", "").isalnum()
        stem = node.name if plain else f"ue.{self.cell.allocation.position(node.name)}"
        return folder / f"{stem}{META}"

    def run(self, stop: threading.Event, **options: Any) -> None:
        try:
            first, *others = self._nodes
            first.connect("tcp://127.0.0.1:0" if self._together else None)
            for node in others:
                node.connect(first.link.address if first.link else None)
            super().run(stop, **options)
        finally:
            for node in self._nodes:
                node.close()
            for recorder in self._recorders.values():
                recorder.close(
                    complete=self.is_complete, frames=self.frames_expected, discarded=self.gaps
                )
            self._devices = [each._replace(source=None, sink=None) for each in self._devices]

    def check(self) -> None:
        """A receive stream that UHD never started, or has lost, gives no sign of it."""
        if self._air and self._air.failure:
            raise self._air.failure
        for node in self._nodes:
            if node.link and node.link.failure:
                raise node.link.failure
        reached = [node.now for node in self._nodes]
        if reached != self._last_progress[0]:
            self._last_progress = reached, time.monotonic()
        elif time.monotonic() > self._last_progress[1] + _STALLED_S:
            raise OSError(f"no samples have come for {_STALLED_S} s; check the radio and its cable")

    def summary(self) -> Summary:
        summary = super().summary()
        summary["radios"] = [
            {"node": node.name, **device.identity._asdict(), **device.readings, "delay": node.delay}
            | {kind: node.faults[kind] for kind in (*_REMEDIES, "bad_messages")}
            for node, device in zip(self._nodes, self._devices, strict=True)
        ]
        clipped = max(node.faults["clipped_frames"] for node in self._nodes)
        summary["frames_clipped"] = max(summary["frames_clipped"], clipped)
        for kind, remedy in _REMEDIES.items():
            if counts := [f"{n.faults[kind]} at {n.name!r}" for n in self._nodes if n.faults[kind]]:
                summary["warnings"].append(
                    f"{kind.replace('_', ' ')}: {', '.join(counts)}; {remedy}"
                )
        ends = {ue["name"]: ue["taps"] for ue in summary["ues"]}
        sounded = [n.name for n in self._nodes if isinstance(n, Terminal) and n.sounded]
        if self._together and summary["frames"] and not all(ends[name] for name in sounded):
            summary["warnings"].append(
                "sounding takes about 0.2 s; raise frames if a UE has no window yet"
            )
        for node in self._nodes:
            summary["warnings"] += [f"{node.name!r}: {note}" for note in node.notes]
        return summary
