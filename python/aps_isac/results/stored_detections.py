# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads `detections.csv` back, in a time and a memory that do not grow with it."""

import csv
import random
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from ..common import Real
from ..io.outputs import spreadsheet_text

_COLUMNS = ("time_s", "range_m", "velocity_mps", "track")
# A longer file is read in this many pieces. A row is under 400 bytes.
_PIECES, _PIECE_BYTES = 2048, 1024


class Detections(NamedTuple):
    rows: dict[str, Real]  # by UE, [row, (time_s, range_m, velocity_mps, track, angle_deg)]
    last_frame: int  # of any row, or -1
    is_sample: bool


def read_detections(path: Path, names: Sequence[str], *, cut_off: bool) -> Detections:
    """All rows of a short file, and rows from all over a long one. A ValueError if it is damaged.

    Args:
        cut_off: Whether it may end in mid-row.
    """
    unquoted = {spreadsheet_text(name): name for name in names} | {name: name for name in names}
    rows, last_frame = defaultdict(list), -1
    for row in some_rows(path, ("frame", "ue", *_COLUMNS), cut_off=cut_off):
        if row["ue"] not in unquoted:
            raise ValueError(f"a row names the UE {row['ue']!r}, which is not in this run")
        values = [*(row[column] for column in _COLUMNS), row.get("angle_deg") or "nan"]
        rows[unquoted[row["ue"]]].append(list(map(float, values)))
        last_frame = max(last_frame, int(row["frame"]))
    return Detections({n: np.array(own) for n, own in rows.items()}, last_frame, _is_long(path))


def _is_long(path: Path) -> bool:
    return path.stat().st_size > _PIECES * _PIECE_BYTES


def some_rows(path: Path, columns: Sequence[str], *, cut_off: bool) -> Iterator[dict[str, str]]:
    """The same for any CSV file that has these columns."""
    with path.open("rb") as file:
        header = file.readline(_PIECE_BYTES).decode("utf-8-sig").strip().split(",")
        if missing := set(columns) - set(header):
            raise ValueError(f"it has no column {min(missing)!r}")
        lines = _sample(file, path.stat().st_size) if _is_long(path) else iter(file)
        whole = (line.decode() for line in lines if line.endswith(b"\n") or not cut_off)
        yield from csv.DictReader(whole, header, restval="")


def _sample(file: BinaryIO, size: int) -> Iterator[bytes]:
    """The rows that start in each piece. The first and the last row are among them."""
    first = file.tell()
    step = (size - first) / _PIECES
    # At even distances the pieces could keep hitting one radar's rows, and miss another's.
    jitter = random.Random(0)
    inner = [int(n * step + jitter.random() * (step - _PIECE_BYTES)) for n in range(1, _PIECES - 1)]
    for start in (first, *(first + offset for offset in inner), size - _PIECE_BYTES):
        file.seek(start - 1)
        file.readline(_PIECE_BYTES)
        while file.tell() < start + _PIECE_BYTES and (line := file.readline(_PIECE_BYTES)):
            yield line


def count_detections(path: Path) -> int:
    """The whole rows. It reads all of the file, so it is for runs whose summary does not say."""
    with path.open("rb") as file:
        lines = sum(block.count(b"\n") for block in iter(lambda: file.read(2**20), b""))
    return max(lines - 1, 0)
