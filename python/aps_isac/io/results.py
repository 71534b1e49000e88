# SPDX-License-Identifier: GPL-3.0-or-later
"""A run's folder of results, written as they come."""

import csv
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

from ..dsp.arrays import Complex
from ..dsp.detection import Detection
from ..dsp.sensing import Sensed
from ..dsp.status import Status
from .csi_file import CsiFile
from .outputs import json_text, make_way, spreadsheet_text, write_whole
from .scenario import Scenario
from .summary import REPORT, SUMMARY, Summary

CSI, DETECTIONS = "csi.h5", "detections.csv"
_COLUMNS = ("frame", "time_s", "ue", "range_m", "velocity_mps", "snr_db", "track")
_FLUSH_SECONDS = 0.5


class ResultFolder:
    """The four result files. Earlier ones are refused, or with `force` replaced."""

    def __init__(
        self, path: Path, cell: Scenario, *, force: bool, others: Sequence[Path] = ()
    ) -> None:
        usual = [path / name for name in (SUMMARY, CSI, DETECTIONS, REPORT)]
        make_way([*usual, *others], force=force)
        self.path = path
        self._frame_duration_s = cell.waveform.frame_duration_s
        self._table = (path / DETECTIONS).open("x", encoding="utf-8", newline="")
        self._rows = csv.writer(self._table, lineterminator="\n")
        self._rows.writerow(_COLUMNS)
        self._csi = CsiFile(path / CSI, cell)
        self._flush()

    def add_channels(self, frame: int, cfr: Complex, status: Status, sensed: Sensed | None) -> None:
        """Append the base station's results for a frame, before `add_detections` ends it."""
        self._csi.add(frame, cfr, status, sensed)

    def add_detections(self, frame: int, detections: Mapping[str, Sequence[Detection]]) -> None:
        time_s = f"{frame * self._frame_duration_s:.9f}"
        for ue, found in detections.items():
            for range_m, velocity_mps, snr_db, track in sorted(found):
                numbers = f"{range_m:.4f}", f"{velocity_mps:.4f}", f"{snr_db:.2f}"
                self._rows.writerow((frame, time_s, spreadsheet_text(ue), *numbers, track))
        if time.monotonic() > self._flush_at:
            self._flush()

    def _flush(self) -> None:
        self._table.flush()
        self._csi.flush()
        self._flush_at = time.monotonic() + _FLUSH_SECONDS

    def close(self) -> None:
        """Finish the two files that grow. The summary and the report can still be written."""
        try:
            self._csi.close()
        finally:
            self._table.close()

    def write_summary(self, summary: Summary) -> None:
        write_whole(self.path / SUMMARY, json_text(summary))

    def write_report(self, html: str) -> None:
        write_whole(self.path / REPORT, html)
