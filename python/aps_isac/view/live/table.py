# SPDX-License-Identifier: GPL-3.0-or-later
"""The UEs, as the base station measures them."""

import math
from collections import Counter
from typing import Any

from ...common import Real
from ...phy.uplink.ue_status import Status
from ...phy.waveform import Assignment
from ..tables import figure
from . import theme
from .feeds import UplinkFeed, UplinkPicture
from .panel import Panel, frame_count
from .qt import QtCore, QtGui, QtWidgets

# Heading, the status's field, its scale and decimal places.
_MEASURED = (
    ("SNR\n(dB)", "snr_db", 1, 1),
    ("Timing\n(samples)", "timing_offset", 1, 2),
    ("Offset\n(Hz)", "frequency_offset_hz", 1, 0),
    ("Spread\n(ns)", "delay_spread_s", 1e9, 0),
    ("Angle\n(°)", "angle_deg", 1, 1),
)
_ANGLE_COLUMN = len(_MEASURED) + 1
_STATES = {
    "settled": theme.GOOD,
    "learning": theme.WARNING,
    "spilling": theme.BAD,
    "silent": theme.BAD,
    "unknown": theme.DIM,
    "no window": theme.DIM,
}
_Role, _Align = QtCore.Qt.ItemDataRole, QtCore.Qt.AlignmentFlag


def _state(ue: Assignment, status: Status | None, position: int) -> str:
    if not ue.taps:
        return "no window"
    if status and status.silent[position] == 1:
        return "silent"
    if not status or math.isnan(status.snr_db[position]):
        return "unknown"
    if status.settled[position] != 1:
        return "learning"
    return "spilling" if status.spills[position] == 1 else "settled"


class _Rows(QtCore.QAbstractTableModel):
    """Only the cells in sight are ever put into words. Qt draws them as plain text."""

    def __init__(self, parent: QtCore.QObject) -> None:
        super().__init__(parent)
        self.states: list[str] = []
        self._ues: list[Assignment] = []
        self._values: dict[str, Real] = {}
        self._shares_band = True

    def show(self, ues: list[Assignment], picture: UplinkPicture | None, shares_band: bool) -> None:
        status = picture.status if picture else None
        is_resized = (len(ues), shares_band) != (len(self._ues), self._shares_band)
        if is_resized:
            self.beginResetModel()
        self._ues, self._shares_band = ues, shares_band
        self._values = dict(vars(status)) if status else {}
        if picture and picture.angles_deg is not None:
            self._values["angle_deg"] = picture.angles_deg
        self.states = [_state(ue, status, position) for position, ue in enumerate(ues)]
        if is_resized:
            self.endResetModel()

    def _headings(self) -> list[str]:
        place = "Window\n(samples)" if self._shares_band else "Slot"
        return ["UE", place, *(each[0] for each in _MEASURED), "State"]

    def rowCount(self, parent: Any = None) -> int:
        return len(self._ues)

    def columnCount(self, parent: Any = None) -> int:
        return len(_MEASURED) + 3

    def headerData(self, section: int, orientation: Any, role: int = _Role.DisplayRole) -> Any:
        if orientation != QtCore.Qt.Orientation.Horizontal:
            return None
        if role == _Role.TextAlignmentRole:
            return int(_Align.AlignRight if section else _Align.AlignLeft) | int(_Align.AlignTop)
        return self._headings()[section] if role == _Role.DisplayRole else None

    def data(self, index: QtCore.QModelIndex, role: int = _Role.DisplayRole) -> Any:
        row, column = index.row(), index.column()
        if role == _Role.DisplayRole:
            return self._text(row, column)
        if role == _Role.TextAlignmentRole and column:
            return int(_Align.AlignRight) | int(_Align.AlignVCenter)
        if role == _Role.DecorationRole and not column:
            return theme.ue_colour(row)
        if role == _Role.ForegroundRole and column == self.columnCount() - 1:
            return QtGui.QBrush(theme.colour(_STATES[self.states[row]]))
        return None

    def _text(self, row: int, column: int) -> str:
        ue = self._ues[row]
        if column == 0:
            return ue.name
        if column == 1:
            window = f"{ue.shift:g} to {ue.shift + ue.taps - 1:g}"
            return "-" if not ue.taps else window if self._shares_band else str(ue.slot)
        if column == self.columnCount() - 1:
            return self.states[row]
        _, field, scale, places = _MEASURED[column - 2]
        value = float(self._values[field][row]) * scale if field in self._values else math.nan
        return figure(value if math.isfinite(value) else None, places)


class TablePanel(Panel[UplinkFeed]):
    period_s = 0.3  # figures that change faster cannot be read

    def __init__(self, feed: UplinkFeed, title: str) -> None:
        super().__init__(feed, title)
        self.rows = _Rows(self)
        self.table = table = QtWidgets.QTableView()
        table.setModel(self.rows)
        table.setShowGrid(False)
        table.setWordWrap(False)
        table.setAlternatingRowColors(True)
        table.setSelectionMode(table.SelectionMode.NoSelection)
        table.setIconSize(QtCore.QSize(9, 9))
        metrics = self.fontMetrics()
        across, down = table.horizontalHeader(), table.verticalHeader()
        down.hide()
        down.setMinimumSectionSize(1)
        down.setDefaultSectionSize(metrics.height() + 4)
        across.setSectionResizeMode(across.ResizeMode.Stretch)
        widest = ("0000 to 0000", "-00.0", "(samples)", "-00000", "Spread", "-180.0", "no window")
        widths = [metrics.horizontalAdvance(text) + 10 for text in widest]
        for column, width in enumerate(widths, 1):
            across.setSectionResizeMode(column, across.ResizeMode.Fixed)
            across.resizeSection(column, width)
        self._least_width = sum(widths) + 5 * metrics.height(), widths[-2]
        self._show_angles(shown=False)
        self.body.addWidget(table, 1)

    def _show_angles(self, *, shown: bool) -> None:
        whole, own = self._least_width
        self.table.setColumnHidden(_ANGLE_COLUMN, not shown)
        self.table.setMinimumWidth(whole if shown else whole - own)

    def draw(self, feed: UplinkFeed) -> None:
        picture = feed.latest
        self.rows.show(feed.ues(picture), picture, feed.allocation.waveform.shares_band)
        self._show_angles(shown=picture is not None and picture.angles_deg is not None)
        self.table.viewport().update()
        if picture:
            counts = Counter(self.rows.states)
            states = ", ".join(f"{counts[state]:,} {state}" for state in _STATES if counts[state])
            self.caption.setText(f"{frame_count(picture)} · {states}")
