# SPDX-License-Identifier: GPL-3.0-or-later
"""One node or a whole cell on USRPs."""

import threading
import time
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..blocks.endpoints import FrameSink, connect_antennas
from ..common import Complex, Real, SettingError, checks
from ..fusion.direct_paths import DirectPaths
from ..fusion.measurements import RECEIVER
from ..io.recording.archives import META
from ..io.recording.raw_writer import RawWriter
from ..io.recording.sigmf import sigmf_pair
from ..io.recording.writer import RecordingWriter
from ..radio.node import TIMEOUT_S, Device, Node, control_address
from ..radio.nodes import ALL, is_sounded, make_nodes
from ..radio.radar_link import INTERVAL_S
from ..radio.raw_sink import RawSink
from ..radio.receiver_block import radio_receiver
from ..radio.station import Station
from ..radio.terminal import Terminal
from ..radio.transmitter_block import radio_transmitter
from ..radio.usrp.devices import (
    open_devices,
    use_antenna_calibration,
    use_calibration,
    with_one_input,
)
from ..radio.virtual.virtual_air import await_company
from ..results.summary import Summary
from ..scenario import BS_NAME, Scenario
from ..scenario.radios import virtual_argument
from .experiment import Experiment
from .frames import Batch
from .map_maker import MapMaker
from .truth import Truth

_STALLED_S = 30
_COMPANY_S = 5
_REPORTS_S = 0.1  # of quiet, after which no more are on their way
REMEDIES = {
    "overflows": "lower the sample rate, or use a faster computer",
    "underflows": "raise radio.lead, or lower the sample rate",
    "late_packets": "raise radio.lead",
    "lost_packets": "check the cable and the network",
    "late_orders": "check the control link's network",
    "spoilt_frames": "a UE had a fault in them or vanished, so they are left out; see its results",
    "clipped_frames": "lower radio.rx_gain, or add attenuation",
}


def connect_radio(top: Any, node: Node, device: Device, frames: int) -> radio_receiver:
    receiver = radio_receiver(node, frames=frames)
    node.logs = False
    connect_antennas(top, device.source, receiver)
    if device.sink:
        transmitter = radio_transmitter(node)
        top.connect(transmitter, with_one_input(device.sink))
        top.msg_connect(device.sink, "async_msgs", transmitter, "async_msgs")
    return receiver


def _frames_ahead(terminals: dict[str, Terminal], ue: str) -> int:
    return terminals[ue].frame_offset if ue in terminals else 0


class OnRadios(Experiment):
    """A frame that any of its receivers has dropped is dropped from all results.

    Args:
        record: Keep each receiver's frames.
        raw: Keep those, and what its radio delivered.
        nodes: In place of those that `which` names.
    """

    def __init__(
        self,
        cell: Scenario,
        which: str,
        *,
        impl: str,
        record: bool = False,
        raw: bool = False,
        nodes: Sequence[Node] = (),
        awaits_locks: bool = True,
    ) -> None:
        self._nodes = nodes = nodes or make_nodes(cell, which)
        super().__init__(cell, "radio", impl, cell.frames)
        self._together = which == ALL
        if self._together and not cell.allocation.cover and not cell.bs_radio.is_virtual:
            self.plan["warnings"].append(
                "without allocation.cover = true, radars see the other UEs"
            )
        if cell._scene and cell._scene.clock.lapse != 1 and not nodes[0].settings.is_virtual:
            interval_s = cell._layout().frame_interval_s
            raise SettingError("scene.frame_interval", interval_s, "real radios have no time lapse")
        self._terminals = {node.name: node for node in nodes if isinstance(node, Terminal)}
        if cell._has_map and isinstance(nodes[0], Station) and nodes[0].linked:
            layout = cell._layout()
            self._reported = DirectPaths(layout)
            self.mapping = MapMaker(cell, layout, 1, self._reported)
        devices = open_devices(nodes, awaits_locks=awaits_locks)
        self._air, self._shared = devices[0].air, virtual_argument(nodes[0].settings, "air")
        self._about = [{**each.identity._asdict(), **each.readings} for each in devices]
        self.plan["node"] = which
        self._recorders: dict[str, RecordingWriter] = {}
        self._raw_writers: dict[str, RawWriter] = {}
        self._records, self._keeps_raw = record or raw, raw
        self._recorded: list[Node] = []
        self._last_progress: tuple[list[int | None], float] = [], 0.0
        for node, device in zip(nodes, devices, strict=True):
            self._add(node, device)
            self.plan["warnings"] += node.warnings
        if not self._air:
            return
        air, is_alone = self._air.air, not self._together and not self._shared
        if is_alone and (which == BS_NAME or nodes[0].linked):
            self.plan["warnings"].append(
                f"{which!r} is alone in its virtual air, and no other program can hear it or be "
                "heard; give each --device type=virtual,air=NAME, or use --node all"
            )
        if not (is_alone and which == BS_NAME):
            sounded = [is_sounded(ue, has_station=True) for ue in cell.ues]
            radars = [n.name for n in nodes if isinstance(n, Terminal) and self._has_radar(n)]
            self.truth = Truth(
                cell,
                air.uplink,
                radars,
                free_running=sounded,
                leaks=True,
                gains=air.uplink_gains,
                come_and_go=not self._together,
            )
            self.truth.frames_ahead = partial(_frames_ahead, self._in_scene_frames())

    def _in_scene_frames(self) -> dict[str, Terminal]:
        """The UEs whose scene goes by the base station's frames. A shared air's goes by time."""
        is_apart = self._air and not self._together
        return self._terminals if self.cell._scene and not is_apart else {}

    def scene_frames_ahead(self, ue: str) -> int:
        return _frames_ahead(self._in_scene_frames(), ue)

    def _fuse(self, batch: Batch, heard: Real) -> None:
        step = self.cell._layout().frames_an_update(INTERVAL_S)
        for name in batch.detections if self.cell._has_map else ():
            own = heard[heard[:, RECEIVER] == self.cell.allocation.position(name)]
            self._terminals[name].report(batch.numbers.tolist(), own, step)

    def _collect(self, seconds: float) -> None:
        super()._collect(seconds)
        station, is_over = self._nodes[0], not seconds
        if is_over and self.cell._has_map:
            self._await_reports()
        if self.mapping and isinstance(station, Station):
            for frame, rows in station.reports.take(is_over=is_over):
                self.mapping.add([frame], self._reported.referenced(rows))

    def _await_reports(self) -> None:
        """Until those of the last frames have gone, and have come."""
        first, deadline, before = self._nodes[0], time.monotonic() + TIMEOUT_S, -1
        while time.monotonic() < deadline:
            come = first.reports.count if isinstance(first, Station) else 0
            if come == before and not any(len(e.reporter) for e in self._terminals.values()):
                return
            before = come
            time.sleep(_REPORTS_S)

    def _has_radar(self, node: Node) -> bool:
        return not self._together or self.cell.ue(node.name).radar

    def _add(self, node: Node, device: Device) -> None:
        source = connect_radio(self.top, node, device, self.cell.frames)
        if isinstance(node, Terminal) and node.data:
            self.senders.append(node.data.sender)
        if isinstance(node, Station):
            use_antenna_calibration(node, device)
            receiver = self.collector.add_base_station(
                source, node.antennas, live=not node.clock.waits
            )
            self.collector.judge = node
            if not self._together:
                self.monitor.is_absent = node.is_absent
            self.top.msg_connect(receiver, "status", source, "status")
        elif self._has_radar(node):
            use_calibration(node, device)
            use_antenna_calibration(node, device)
            receiver = self.collector.add_radar(source, node.name, node.antennas)
        else:
            self.collector.add_frame_counter(source)
            return
        self.top.msg_connect(source, "assign", receiver, "assign")
        if self._records:
            self._add_recorder(node, source)
        if self._keeps_raw:
            raw = RawSink(node, lambda: self._raw_writers[node.name])
            connect_antennas(self.top, device.source, raw)

    def _add_recorder(self, node: Node, source: radio_receiver) -> None:
        def keep(frame: int, samples: Complex) -> None:
            self._recorders[node.name].write(samples, frame)

        source._on_change = lambda change: self._recorders[node.name].mark(change)
        self._recorded.append(node)
        sink = FrameSink(np.complex64, node.size, keep, len(node.antennas))
        connect_antennas(self.top, source, sink)

    def other_files(self, folder: Path) -> list[Path]:
        kinds = ("", ".raw") if self._keeps_raw else ("",)
        paths = [self._recording(folder, node, kind) for node in self._recorded for kind in kinds]
        return [file for path in paths for file in sigmf_pair(path)]

    def open_files(self, folder: Path) -> None:
        for node in self._recorded:
            about = f"what {node.name} received, as whole frames of {node.size} samples"
            path = self._recording(folder, node, "")
            self._recorders[node.name] = RecordingWriter(
                path, node.waveform, about, force=False, antennas=node.antennas
            )
            if self._keeps_raw:
                about = f"what the radio of {node.name} delivered, with its time stamps"
                path = self._recording(folder, node, ".raw")
                self._raw_writers[node.name] = RawWriter(path, node.waveform, about, node.antennas)

    def _recording(self, folder: Path, node: Node, kind: str) -> Path:
        plain = node.name.isascii() and node.name.replace("-", "").replace("_", "").isalnum()
        stem = node.name if plain else f"ue.{self.cell.allocation.position(node.name)}"
        return folder / f"{stem}{kind}{META}"

    def run(self, stop: threading.Event, **options: Any) -> None:
        try:
            first, *others = self._nodes
            first.connect("tcp://127.0.0.1:0" if self._together else None)
            for node in others:
                node.connect(first.link.address if first.link else None)
            if self._air and self._shared and not self._together:
                await_company(self._air.air, self._air.number(first.name), _COMPANY_S, stop)
            super().run(stop, **options)
        finally:
            for node in self._nodes:
                node.close()
            for recorder in self._recorders.values():
                recorder.close(
                    complete=self.is_complete, frames=self.frames_expected, discarded=self.gaps
                )
            for writer in self._raw_writers.values():
                writer.close(complete=self.is_complete)

    def check(self) -> None:
        """A receive stream that UHD never started, or has lost, gives no sign of it."""
        for node in self._nodes:
            node.check()
        reached = [node.received for node in self._nodes]
        if reached != self._last_progress[0]:
            self._last_progress = reached, time.monotonic()
        elif time.monotonic() > self._last_progress[1] + _STALLED_S:
            raise OSError(f"no samples have come for {_STALLED_S} s; check the radio and its cable")

    def finish(self) -> None:
        """The UEs have yet to vouch for the base station's last frames."""
        if isinstance(station := self._nodes[0], Station):
            deadline = time.monotonic() + 2 * TIMEOUT_S
            while not station.has_finished and time.monotonic() < deadline:
                time.sleep(0.01)
            station.stop_waiting()

    def summary(self) -> Summary:
        summary = super().summary()
        summary["radios"] = [
            {"node": node.name, **about, "delay": node.delay}
            | {kind: node.faults[kind] for kind in (*REMEDIES, "bad_messages")}
            for node, about in zip(self._nodes, self._about, strict=True)
        ]
        if scene := self.cell._scene:
            offsets = {name: each.frame_offset for name, each in self._terminals.items()}
            own = offsets.get(self._nodes[0].name, 0) * self.cell._layout().frame_interval_s
            summary["frame_offsets"] = offsets
            summary["scene_start_s"] = scene.clock.start_s and scene.clock.start_s - own
        clipped = max(node.faults["clipped_frames"] for node in self._nodes)
        summary["frames_clipped"] = max(summary["frames_clipped"], clipped)
        for kind, remedy in REMEDIES.items():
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
        if self.mapping and isinstance(station := self._nodes[0], Station):
            summary["warnings"] += station.reports.warnings()
        for node in self._nodes:
            summary["warnings"] += [f"{node.name!r}: {note}" for note in node.notes]
        if summary["frames"] and not self._together:
            summary["warnings"] += self._why_unheard(self._nodes[0])
        return summary

    def _why_unheard(self, node: Node) -> list[str]:
        """What has kept a base station from hearing its UEs."""
        if not isinstance(node, Station):
            return []
        air, reasons = self._air and self._air.air, []
        for radio, ue in enumerate(self.cell.ues, 1):
            if air and radio in air.unheard:
                reasons.append(f"{ue.name!r} cannot be heard, because {air.unheard[radio]}")
        if air and self._shared and not air.met:
            reasons.append(
                f"no UE was on the air {self._shared!r} during these frames; start one with the "
                "same air=, and raise frames so that there is time to"
            )
        elif node.linked and (
            never := [ue.name for ue in self.cell.ues if not node.has_met(ue.name)]
        ):
            reasons.append(
                f"no valid call came to {control_address(node.settings)} from "
                f"{checks.listing(never)}; start each UE with the same scenario and radio.control"
            )
        return reasons
