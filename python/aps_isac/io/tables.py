# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables as NumPy's structured arrays, which pandas takes as they are, and as CSV."""

import csv
import io
import itertools
import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .outputs import spreadsheet_text

Table: TypeAlias = NDArray[Any]
_ROWS_AT_ONCE = 2**16
_FLAGS = {"true": True, "false": False}


def as_table(columns: Mapping[str, ArrayLike]) -> Table:
    arrays = {name: np.asarray(values) for name, values in columns.items()}
    shape = np.broadcast_shapes(*(each.shape for each in arrays.values()))
    table = np.empty(shape, [(name, each.dtype) for name, each in arrays.items()])
    for name, values in arrays.items():
        table[name] = values
    return table


def _cell(value: Any, digits: int) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value + 0.0:.{digits}g}" if math.isfinite(value) else ""
    return spreadsheet_text(value) if isinstance(value, str) else value


def csv_text(columns: Sequence[str], rows: Iterable[Mapping[str, Any]], *, digits: int = 7) -> str:
    """A cell is blank where a row lacks a column, or has NaN."""
    text = io.StringIO()
    cells = ([_cell(row.get(column), digits) for column in columns] for row in rows)
    header = list(map(spreadsheet_text, columns))
    csv.writer(text, lineterminator="\n").writerows(itertools.chain([header], cells))
    return text.getvalue()


def _as_written(cell: str) -> str:
    return cell[1:] if cell[:1] == "'" and spreadsheet_text(cell[1:]) == cell else cell


def _column(cells: Sequence[str], is_text: bool) -> NDArray[Any]:
    if not is_text:
        for parse, kind in (int, np.int64), (lambda cell: float(cell or "nan"), float):
            try:
                return np.array(list(map(parse, cells)), kind)
            except (ValueError, OverflowError):
                continue
        if set(cells) <= set(_FLAGS):
            return np.array([_FLAGS[cell] for cell in cells])
    return np.array(list(map(_as_written, cells)), str)


def read_csv(path: Path, *, text: Collection[str] = ("ue",), cut_off: bool = False) -> Table:
    """Each column as whole numbers, as floats, or else as text. A ValueError if it is damaged.

    Args:
        text: Columns that are text, whatever they look like.
        cut_off: Whether it may end in mid-row.
    """
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = filter(None, csv.reader(line for line in file if line.endswith("\n") or not cut_off))
        if not (header := list(map(_as_written, next(rows, [])))):
            raise ValueError("it is empty")
        parts: list[list[NDArray[Any]]] = []
        while (block := list(itertools.islice(rows, _ROWS_AT_ONCE))) or not parts:
            columns = zip(header, *block, strict=True)
            parts.append([_column(cells, name in text) for name, *cells in columns])
    return as_table(dict(zip(header, map(np.concatenate, zip(*parts, strict=True)), strict=True)))
