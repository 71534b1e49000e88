# SPDX-License-Identifier: GPL-3.0-or-later
"""What the commands have in common: receivers on some source, a score, and a folder of results."""

import threading
from collections.abc import Callable
from pathlib import Path

import numpy as np
from gnuradio import gr

from ..common import Real
from ..fusion.direct_paths import DirectPaths
from ..fusion.measurements import NONE, own_echoes, renumbered
from ..mac.sender import Sender
from ..phy.radar.link_budget import is_leakage
from ..results.folder import ResultFolder
from ..results.last_frame import RadarFrame, write_last_frame
from ..results.packets_file import Decoded
from ..results.scene.files import bistatic_rows
from ..results.summary import Summary, plan_summary
from ..scenario import Scenario
from ..sim.targets import true_angles, true_states
from .collector import Collector
from .frames import Batch, Frame
from .map_maker import MapMaker
from .monitors.link import LinkMonitor
from .monitors.signal import SignalMonitor
from .monitors.uplink import UplinkMonitor
from .runner import run_flowgraph
from .truth import Truth

_MOST_GAPS = 100_000
_BATCH_SECONDS, _OBSERVED_BATCH_SECONDS = 0.25, 0.03


class Experiment:
    """Subclasses connect sources to `collector`, and may know the truth.

    Attributes:
        frames_expected: The length of a run that is not interrupted.
        gaps: The first frame of each run of dropped ones, and the frame after it.
        last: The latest frame whose samples were finite.
        observers: Each is given every frame, in the thread that runs it.
        keepers: The same for whole batches, which is much quicker.
        data_keepers: The same for what the base station decodes.
        senders: Those of its UEs that send data.
        mapping: If it fuses the radars of a scene.
    """

    def __init__(self, cell: Scenario, command: str, impl: str, frames_expected: int) -> None:
        self.cell = cell
        self.top = gr.top_block(command)
        self.collector = Collector(self.top, cell, impl)
        self.plan = plan_summary(cell, command)
        self.frames_expected = frames_expected
        self.last: Frame | None = None
        self.observers: list[Callable[[Frame], None]] = []
        self.keepers: list[Callable[[Batch], None]] = []
        self.data_keepers: list[Callable[[Decoded], None]] = []
        self.senders: list[Sender] = []
        self.monitor, self._link = UplinkMonitor(cell), LinkMonitor(cell)
        self.truth: Truth | None = None
        self.mapping: MapMaker | None = None
        self._direct_paths = DirectPaths(cell._layout()) if cell._scene else None
        self.is_complete = False
        self.gaps: list[tuple[int, int]] = []
        self._results: ResultFolder | None = None
        self._signals: dict[str | None, SignalMonitor] = {}
        self._reached = 0
        self._frames = self._not_finite = self._clipped = self._detections = self._leaks = 0

    def other_files(self, folder: Path) -> list[Path]:
        """What it writes beside the usual results."""
        return []

    def open_files(self, folder: Path) -> None:
        """Begin those."""

    def check(self) -> None:
        """Called now and then while it runs. What it raises ends the run."""

    def finish(self) -> None:
        """Called when the flowgraph has ended by itself, before its last frames are taken."""

    def scene_frames_ahead(self, ue: str) -> int:
        """By how many the scene's frames are ahead of that radar's."""
        return 0

    def _fuse(self, batch: Batch, heard: Real) -> None:
        """A scene's measurements, with the neighbours' paths as they were `heard`."""
        if self.mapping:
            self.mapping.add(batch.numbers.tolist(), batch.measured)

    def signal_warnings(self) -> list[str]:
        """The receivers' so far, but for causes that the plan has named already."""
        causes = {text.partition(";")[0] for text in self.plan["warnings"]}
        return [each for each in self.collector.warnings() if each.partition(";")[0] not in causes]

    def summary(self) -> Summary:
        """The plan, and what the run has measured so far."""
        dropped = (self.frames_expected if self.is_complete else self._reached) - self._frames
        warnings = list(self.plan["warnings"])
        if self._not_finite:
            warnings.append(f"{self._not_finite} frames held NaN or infinite samples")
        if self._clipped:
            warnings.append(
                f"{self._clipped} frames were clipped, which makes false targets; "
                "lower the receiver's gain"
            )
        warnings += self.signal_warnings() + self.monitor.warnings() + self._link.warnings()
        warnings += [text for each in self.senders for text in each.shortfall()]
        warnings += self.mapping.warnings() if self.mapping else []
        summary = (
            self.plan
            | ({"map": self.mapping.summary()} if self.mapping else {})
            | self.monitor.summary(self.plan["ues"])
            | {
                "complete": self.is_complete,
                "frames": self._frames,
                "frames_dropped": dropped,
                "frames_not_finite": self._not_finite,
                "frames_clipped": self._clipped,
                "detections": self._detections,
                "leakage_detections": self._leaks,
                "signal": [{"ue": ue} | each.summary() for ue, each in self._signals.items()],
                "warnings": warnings,
            }
        )
        summary = self._link.added_to(summary)
        return self.truth.added_to(summary) if self.truth else summary

    def run(
        self,
        stop: threading.Event,
        *,
        keep: Callable[[Frame], None] | None = None,
        progress: Callable[[int], None] = lambda frames: None,
    ) -> None:
        """Run once, to the end or until `stop` is set, giving `keep` each frame."""
        self.observers += [keep] if keep else []

        def tick() -> None:
            self._collect(_OBSERVED_BATCH_SECONDS if self.observers else _BATCH_SECONDS)
            self.check()
            progress(self._reached)

        try:
            run_flowgraph(self.top, stop, tick, pause=0.002)
            if not stop.is_set():
                self.finish()
            self._collect(0)
            self.frames_expected = max(self.frames_expected, self._reached)
            self.is_complete = not stop.is_set() or self._reached == self.frames_expected
        finally:
            # The blocks lead back here, and Python cannot see a cycle that runs through C++.
            self.collector.release()
            del self.top

    def _collect(self, seconds: float) -> None:
        if batch := self.collector.take(seconds):
            with np.errstate(invalid="ignore", over="ignore"):  # NaN passes through
                self._deliver(batch)
        for decoded in map(self._link.add, self.collector.take_decoded()):
            for keep in self.data_keepers:
                keep(decoded)
        if self._results:
            self._results.flush_if_due(self.summary)

    def _deliver(self, batch: Batch) -> None:
        self.monitor.add(batch)
        for ue, columns in batch.qualities.items():
            if ue not in self._signals:
                self._signals[ue] = SignalMonitor(self.cell.waveform.spacing_hz)
            self._signals[ue].add(columns)
        self._count(batch)
        self._observe(batch)
        self._measure(batch)
        if self._results:
            if batch.cfr is not None and batch.cir is not None and batch.status:
                csi = self._results.csi
                csi.add(batch.numbers, batch.cfr, batch.cir, batch.status, batch.nmse_db)
                csi.add_antennas(batch.cfr_antennas, batch.angles)
                csi.add_sensed(batch.sensed)
            self._results.detections.add(batch.detections)
            if self._results.bistatic and batch.bistatic is not None:
                self._results.bistatic.add(batch.bistatic)
        for keep in self.keepers:
            keep(batch)

    def _measure(self, batch: Batch) -> None:
        """Sorts the neighbours' paths, and in a scene hands all measurements on."""
        if not (batch.paths or self._direct_paths):
            return
        cell, rows = self.cell, np.vstack([NONE, *batch.paths])
        if self._direct_paths:
            own = (
                own_echoes(frames, cell.allocation.position(ue), *found.T[:3], *found.T[4:])
                for ue, (frames, found) in batch.detections.items()
            )
            ahead = np.array([self.scene_frames_ahead(ue.name) for ue in cell])
            heard = np.vstack([rows, *own])
            rows = renumbered(self._direct_paths.referenced(renumbered(heard, ahead)), -ahead)
            batch.measured = rows
            self._fuse(batch, heard)
        if batch.paths:
            names = [ue.name for ue in cell]
            batch.bistatic = bistatic_rows(rows, names, cell.waveform.frame_duration_s)

    def _observe(self, batch: Batch) -> None:
        observers, errors = self.observers + ([self.truth.score] if self.truth else []), []
        for frame in map(batch.frame, range(len(batch) if observers else 0)):
            for observe in observers:
                observe(frame)
            errors.append(frame.nmse_db)
        if self.truth and batch.cfr is not None:
            batch.nmse_db = np.array(errors, np.float32)

    def _count(self, batch: Batch) -> None:
        expected = np.append(self._reached, batch.numbers[:-1] + 1)
        gaps = np.column_stack([expected, batch.numbers])[batch.numbers > expected]
        self.gaps += map(tuple, gaps[: _MOST_GAPS - len(self.gaps)].tolist())
        self._reached = int(batch.numbers[-1]) + 1
        self._frames += len(batch)
        self._not_finite += int(np.sum(~batch.finite))
        self._clipped += int(np.sum(batch.clipped))
        self._detections += sum(len(table.frames) for table in batch.detections.values())
        for table in batch.detections.values():
            self._leaks += int(np.sum(is_leakage(self.cell.waveform, *table.rows.T[:2])))
        if batch.finite.any():
            self.last = batch.frame(int(np.flatnonzero(batch.finite)[-1]))

    def run_into(
        self, path: Path, stop: threading.Event, *, force: bool, progress: Callable[[int], None]
    ) -> ResultFolder:
        """Run, and write all results but the report. A run that fails is marked incomplete."""
        folder = ResultFolder(
            path,
            self.cell,
            self.summary(),
            force=force,
            others=self.other_files(path),
            decodes=self.collector.decodes,
            has_paths=self.collector.has_paths,
            has_map=self.mapping is not None,
        )
        if self.mapping and (file := folder.tracks):
            self.mapping.keepers.append(lambda frame, tracks: file.add(tracks))
        self.data_keepers += [folder.packets.add] if folder.packets else []
        self._results = folder
        try:
            self.open_files(path)
            self.run(stop, progress=progress)
        finally:
            folder.close(complete=self.is_complete)
        folder.write_summary(self.summary())
        if self.last:
            self._write_last_frame(path, self.last)
        folder.sync()
        return folder

    def _write_last_frame(self, folder: Path, frame: Frame) -> None:
        cell, truth, radars = self.cell, self.truth, {}
        for name, power in frame.maps.items():
            at = cell.ue(name).targets, cell.waveform, frame.number + self.scene_frames_ahead(name)
            states, angles = (true_states(*at), true_angles(*at)) if truth else (None, None)
            radars[name] = RadarFrame(power, frame.detections.get(name, []), states, angles)
        true_cfr = truth.cfr(frame) if truth and frame.cfr is not None else None
        write_last_frame(
            folder,
            cell,
            frame.number,
            frame.cfr,
            frame.status,
            radars,
            true_cfr=true_cfr,
            symbols=frame.symbols,
            cfr_antennas=frame.cfr_antennas,
            angles=frame.angles,
        )
