# SPDX-License-Identifier: GPL-3.0-or-later
"""`detections.csv`, which grows by whole rows."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from ..io.tables import Table, as_table
from ..phy.radar.detector import DetectionTable, detection_fields
from .growing_file import GrowingFile, csv_cell

_COLUMNS: dict[str, type] = {"frame": np.int64, "time_s": float, "ue": str}
_COLUMNS |= {"range_m": float, "velocity_mps": float, "snr_db": float, "track": np.int64}


def _columns(has_angles: bool) -> dict[str, type]:
    return _COLUMNS | ({"angle_deg": float} if has_angles else {})


def detection_rows(
    tables: Mapping[str, DetectionTable], frame_duration_s: float, has_angles: bool
) -> Table:
    """Each UE's detections of the same frames, in one table: by frame, then UE, then range."""
    none = DetectionTable(np.zeros(0, np.int64), np.zeros((0, len(detection_fields(has_angles)))))
    frames, rows = map(np.concatenate, zip(none, *tables.values(), strict=True))
    ues = np.arange(len(tables)).repeat([len(table.frames) for table in tables.values()])
    columns = frames, frames * frame_duration_s, np.array(list(tables), str)[ues], *rows.T
    typed = zip(_columns(has_angles).items(), columns, strict=True)
    table = as_table({name: values.astype(kind, copy=False) for (name, kind), values in typed})
    return np.asarray(table[np.lexsort((rows[:, 0], ues, frames))])


class DetectionsFile(GrowingFile):
    def __init__(self, path: Path, frame_duration_s: float, has_angles: bool) -> None:
        super().__init__(path)
        self._frame_s, self._has_angles = frame_duration_s, has_angles
        self._append(",".join(_columns(has_angles)) + "\n")

    def add(self, tables: Mapping[str, DetectionTable]) -> None:
        if not tables:
            return
        cells, rows = (
            {name: csv_cell(name) for name in tables},
            detection_rows(tables, self._frame_s, self._has_angles),
        )
        self._append(
            "".join(
                f"{frame},{time_s:.9f},{cells[ue]},{range_m:.4f},{speed:.4f},{snr:.2f},{track}"
                + (f",{angle[0]:.3f}\n".replace("nan", "") if angle else "\n")
                for frame, time_s, ue, range_m, speed, snr, track, *angle in rows.tolist()
            )
        )
