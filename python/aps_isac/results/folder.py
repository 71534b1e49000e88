# SPDX-License-Identifier: GPL-3.0-or-later
"""A run's folder of results, written as they come."""

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path

from ..io.disk_sync import DiskSync
from ..io.outputs import json_text, make_way, write_whole
from ..scenario import Scenario
from .csi_file import CsiFile
from .detections_file import DetectionsFile
from .packets_file import PACKETS, PacketsFile, earlier_files, payload_file
from .scene.files import BISTATIC, TRACKS, BistaticFile, TracksFile
from .summary import LAST_FRAME, REPORT, SUMMARY, Summary

CSI, DETECTIONS = "csi.h5", "detections.csv"
_FLUSH_SECONDS = 0.5
_SUMMARY_FRACTION = 0.02  # of the run's time, since that of a thousand UEs is long


class ResultFolder:
    """The result files. Earlier ones are refused, or with `force` replaced."""

    def __init__(
        self,
        path: Path,
        cell: Scenario,
        summary: Summary,
        *,
        force: bool,
        others: Sequence[Path] = (),
        decodes: bool = False,
        has_paths: bool = False,
        has_map: bool = False,
    ) -> None:
        usual = [path / name for name in (SUMMARY, CSI, DETECTIONS, LAST_FRAME, REPORT)]
        if decodes:
            usual += [path / PACKETS, *(payload_file(path, u) for u in range(len(cell)))]
        earlier = [*earlier_files(path), path / BISTATIC, path / TRACKS]
        make_way(dict.fromkeys([*usual, *others, *earlier]), force=force, remove=True)
        usual += [path / BISTATIC] * has_paths + [path / TRACKS] * has_map
        self.path = path
        self.write_summary(summary)  # first, so that none is without it
        with ExitStack() as opened:
            frame_s, has_angles = cell.waveform.frame_duration_s, len(cell.radar_antennas) > 1
            self.detections = DetectionsFile(path / DETECTIONS, frame_s, has_angles)
            opened.callback(self.detections.close)
            names = [ue.name for ue in cell]
            self.bistatic = BistaticFile(path / BISTATIC, names) if has_paths else None
            if self.bistatic:
                opened.callback(self.bistatic.close)
            self.tracks = TracksFile(path / TRACKS) if has_map else None
            if self.tracks:
                opened.callback(self.tracks.close)
            self.packets = PacketsFile(path, cell) if decodes else None
            if self.packets:
                opened.callback(self.packets.close)
            self.csi = CsiFile(path / CSI, cell)
            opened.callback(self.csi.close, complete=False)
            self.csi.flush()
            opened.pop_all()
        self._disk = DiskSync([*usual, *others])
        self._flush_at = self._summarise_at = time.monotonic() + _FLUSH_SECONDS

    def flush_if_due(self, summary: Callable[[], Summary]) -> None:
        """Keeps the files less than a second behind."""
        if time.monotonic() < self._flush_at:
            return
        self._disk.check()
        self.csi.flush()
        now = time.monotonic()
        self._flush_at = now + _FLUSH_SECONDS
        if now >= self._summarise_at:
            start = time.thread_time()
            self.write_summary(summary())
            self._summarise_at = now + (time.thread_time() - start) / _SUMMARY_FRACTION

    def close(self, *, complete: bool) -> None:
        """Finish the files that grow. The summary and the report can still be written."""
        self._disk.close()
        try:
            self.csi.close(complete=complete)
        finally:
            for each in filter(None, (self.detections, self.packets, self.bistatic, self.tracks)):
                each.close()

    def sync(self) -> None:
        """Once all results are written, wait until the disk has them."""
        self._disk.check()
        self._disk.sync()

    def write_summary(self, summary: Summary) -> None:
        write_whole(self.path / SUMMARY, json_text(summary))

    def write_report(self, html: str) -> None:
        write_whole(self.path / REPORT, html)
