# SPDX-License-Identifier: GPL-3.0-or-later
"""`detections.csv`, which grows by whole rows."""

import csv
import io
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..io.outputs import naming, spreadsheet_text
from ..phy.radar.detector import DetectionTable

_HEADER = "frame,time_s,ue,range_m,velocity_mps,snr_db,track\n"


def _cell(text: str) -> str:
    line = io.StringIO()
    csv.writer(line).writerow([spreadsheet_text(text)])
    return line.getvalue().removesuffix("\r\n")


class DetectionsFile:
    def __init__(self, path: Path, frame_duration_s: float) -> None:
        self._path, self._frame_duration_s = path, frame_duration_s
        self._file = path.open("xb", buffering=0)
        self._append(_HEADER)

    def add(self, tables: Mapping[str, DetectionTable]) -> None:
        """Append each UE's detections of the same frames: by frame, then UE, then range."""
        if not tables:
            return
        names = list(map(_cell, tables))
        frames, rows = map(np.concatenate, zip(*tables.values(), strict=True))
        ues = np.arange(len(names)).repeat([len(table.frames) for table in tables.values()])
        order = np.lexsort((rows[:, 0], ues, frames))
        columns = frames, frames * self._frame_duration_s, ues, *rows.T
        self._append(
            "".join(
                f"{frame},{time_s:.9f},{names[ue]},{range_m:.4f},{speed:.4f},{snr:.2f},{track:.0f}\n"
                for frame, time_s, ue, range_m, speed, snr, track in zip(
                    *(column[order].tolist() for column in columns), strict=True
                )
            )
        )

    def _append(self, text: str) -> None:
        left, whole = memoryview(text.encode()), self._file.tell()
        with naming(self._path):
            try:
                while left:
                    left = left[self._file.write(left) :]
            except OSError:
                self._file.truncate(whole)  # half a row would read as a wrong number
                raise

    def close(self) -> None:
        self._file.close()
