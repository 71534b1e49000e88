# SPDX-License-Identifier: GPL-3.0-or-later
"""`bistatic.csv` and `tracks.csv`, which grow by whole rows."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...common import Real
from ...fusion.measurements import FRAME, PATH, RATE, RECEIVER, SENDER, SNR
from ...io.tables import Table, as_table
from ..growing_file import GrowingFile, csv_cell

BISTATIC, TRACKS = "bistatic.csv", "tracks.csv"
_OF_BISTATIC = "frame,time_s,ue,sender,path_m,path_rate_mps,snr_db"
_OF_TRACKS = "frame,time_s,track,x_m,y_m,vx_mps,vy_mps,x_sd_m,y_sd_m,xy_correlation"


def bistatic_rows(rows: Real, names: Sequence[str], frame_duration_s: float) -> Table:
    """The neighbours' paths among fusion's measurements: by frame, radar, sender and length."""
    rows = rows[rows[:, SENDER] != rows[:, RECEIVER]]
    rows, named = rows[np.lexsort(rows.T[[PATH, SENDER, RECEIVER, FRAME]])], np.array(names, str)
    frames, radars, senders = rows.T[[FRAME, RECEIVER, SENDER]].astype(np.int64)
    columns = frames, frames * frame_duration_s, named[radars], named[senders]
    return as_table(
        dict(zip(_OF_BISTATIC.split(","), (*columns, *rows.T[[PATH, RATE, SNR]]), strict=True))
    )


class BistaticFile(GrowingFile):
    def __init__(self, path: Path, names: Sequence[str]) -> None:
        super().__init__(path)
        self._cells = {name: csv_cell(name) for name in names}
        self._append(f"{_OF_BISTATIC}\n")

    def add(self, rows: Table) -> None:
        cells = self._cells
        self._append(
            "".join(
                f"{frame},{time_s:.9f},{cells[ue]},{cells[sender]},{path:.4f},{rate:.4f},{snr:.2f}\n"
                for frame, time_s, ue, sender, path, rate, snr in rows.tolist()
            )
        )


class TracksFile(GrowingFile):
    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self._append(f"{_OF_TRACKS}\n")

    def add(self, rows: Table) -> None:
        self._append(
            "".join(
                f"{frame},{time_s:.9f},{track},{','.join(f'{each:.4f}' for each in values)}\n"
                for frame, time_s, track, *values in rows.tolist()
            )
        )
