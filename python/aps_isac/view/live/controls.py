# SPDX-License-Identifier: GPL-3.0-or-later
"""The controls of a live simulation."""

import contextlib
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ...common import InputError
from ...flowgraphs.sandbox import Settings, most_ues
from ...phy.waveform.numerology import SCHEMES
from ...scenario import Scenario
from ...sim.targets import MAX_TARGETS, Target
from ..tables import SCHEME_NAMES
from . import theme
from .qt import QtCore, QtWidgets

_SNR_DB = (-40, 60)
_FADING_HZ = (0, 10, 30, 100, 300)
_TARGET_COLUMNS = {
    "range_m": "Start\n(m)",
    "velocity_mps": "Velocity\n(m/s)",
    "gain_db": "Gain\n(dB)",
    "angle_deg": "Angle\n(°)",
}
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread new targets evenly


class Controls(QtWidgets.QFrame):
    """Calls `change` with the new settings whenever one is altered."""

    def __init__(
        self, cell: Scenario, settings: Settings, change: Callable[[Settings], None]
    ) -> None:
        super().__init__()
        self.setObjectName("panel")
        self._waveform, self._settings, self._change = cell.waveform, settings, change
        self._radar, self._added = next(iter(settings.targets), ""), 0
        self._has_angles = len(cell.radar_antennas) > 1
        self._fields = list(_TARGET_COLUMNS)[: None if self._has_angles else -1]
        self._column = column = QtWidgets.QVBoxLayout(self)
        column.setContentsMargins(10, 8, 10, 8)
        self.setFixedWidth((14 + 2 * self._has_angles) * self.fontMetrics().height() + 4)

        column.addWidget(theme.label("Cell", "title"))
        schemes = {f"{scheme}: {SCHEME_NAMES[scheme]}": scheme for scheme in SCHEMES}
        self.scheme = self._choice("scheme", schemes)
        self.ues = self._slider("ues", "UEs", "", 1, most_ues(cell))
        self.bs_snr = self._slider("bs_snr_db", "Uplink SNR", " dB", *_SNR_DB)
        fadings: dict[str, float | None] = {"Channels: new each frame": None}
        for hz in _FADING_HZ:
            fadings[f"Channels: fading at {hz} Hz" if hz else "Channels: still"] = hz
        self.fading = self._choice("fading_hz", fadings)
        self.fading.setVisible(not all(ue.links for ue in cell.ues))
        if settings.targets:
            column.addSpacing(12)
            column.addWidget(theme.label("Radar", "title"))
            self.radar_snr = self._slider("radar_snr_db", "Echo SNR", " dB", *_SNR_DB)
            self._add_targets()
        else:
            column.addStretch()

    def choose_radar(self, name: str) -> None:
        """List this UE's targets."""
        self._radar = name
        self._list_targets()

    def _set(self, **values: Any) -> None:
        if (settings := replace(self._settings, **values)) != self._settings:
            self._settings = settings
            self._change(settings)

    def _choice(self, field: str, options: dict[str, Any]) -> theme.Chooser:
        chooser, values = theme.Chooser(), list(options.values())
        chooser.offer(list(options), values.index(getattr(self._settings, field)))
        chooser.currentIndexChanged.connect(lambda index: self._set(**{field: values[index]}))
        self._column.addWidget(chooser)
        return chooser

    def _slider(self, field: str, name: str, unit: str, low: int, high: int) -> QtWidgets.QSlider:
        start = getattr(self._settings, field)
        slider = QtWidgets.QSlider(QtCore.Qt.Orientation.Horizontal)
        slider.setAccessibleName(name)
        slider.setRange(low, high)
        slider.setPageStep(max(1, (high - low) // 20))
        slider.setValue(round(min(max(start, low), high)))
        shown, row = theme.label(f"{start:g}{unit}"), QtWidgets.QHBoxLayout()
        row.addWidget(theme.label(name, "dim"), 1)
        row.addWidget(shown)
        self._column.addLayout(row)
        self._column.addWidget(slider)
        slider.valueChanged.connect(lambda value: shown.setText(f"{value}{unit}"))
        slider.valueChanged.connect(lambda value: self._set(**{field: value}))
        return slider

    def _add_targets(self) -> None:
        self._heading = theme.label("", "dim", shrinks=True)
        self.targets = table = QtWidgets.QTableWidget(0, len(self._fields))
        table.setHorizontalHeaderLabels([_TARGET_COLUMNS[each] for each in self._fields])
        across, down = table.horizontalHeader(), table.verticalHeader()
        across.setSectionResizeMode(across.ResizeMode.Stretch)
        across.setDefaultAlignment(QtCore.Qt.AlignmentFlag.AlignRight)
        down.hide()
        down.setDefaultSectionSize(self.fontMetrics().height() + 8)
        table.setShowGrid(False)
        table.setAlternatingRowColors(True)
        table.setSelectionMode(table.SelectionMode.SingleSelection)
        table.setEditTriggers(table.EditTrigger.AllEditTriggers)
        self.complaint = theme.label()
        self.complaint.setWordWrap(True)
        self.complaint.setStyleSheet(f"color: {theme.BAD}")
        self.add, self.remove = QtWidgets.QPushButton("Add"), QtWidgets.QPushButton("Remove")
        buttons = QtWidgets.QHBoxLayout()
        buttons.addWidget(self.add)
        buttons.addWidget(self.remove)
        self._column.addWidget(self._heading)
        self._column.addLayout(buttons)
        self._column.addWidget(self.complaint)
        self._column.addWidget(table, 1)
        table.cellChanged.connect(self._edit)
        self.add.clicked.connect(self._add)
        self.remove.clicked.connect(self._remove)
        self._list_targets()

    def _list_targets(self) -> None:
        targets = self._settings.targets[self._radar]
        self._heading.setText(f"Targets of {self._radar}")
        self.complaint.hide()
        self.targets.blockSignals(True)
        self.targets.setRowCount(len(targets))
        for row, target in enumerate(targets):
            for column, value in enumerate(getattr(target, each) or 0 for each in self._fields):
                if (item := self.targets.item(row, column)) is None:
                    self.targets.setItem(row, column, item := QtWidgets.QTableWidgetItem())
                    align = QtCore.Qt.AlignmentFlag
                    item.setTextAlignment(int(align.AlignRight) | int(align.AlignVCenter))
                item.setText(f"{value:g}")
        self.targets.blockSignals(False)
        self.add.setEnabled(len(targets) < MAX_TARGETS)
        self.remove.setEnabled(bool(targets))

    def _set_targets(self, targets: list[Target]) -> None:
        self._set(targets={**self._settings.targets, self._radar: tuple(targets)})
        self._list_targets()

    def _edit(self, row: int, column: int) -> None:
        targets = list(self._settings.targets[self._radar])
        value: Any = self.targets.item(row, column).text()
        with contextlib.suppress(ValueError):  # Target then says what it takes
            value = float(value)
        try:
            targets[row] = replace(targets[row], **{self._fields[column]: value})
        except InputError as error:
            self._list_targets()
            self.complaint.setText(str(error))
            self.complaint.show()
        else:
            self._set_targets(targets)

    def _add(self) -> None:
        self._added += 1
        fraction, sway = self._added * _GOLDEN % 1, math.sin(2 * self._added)
        range_m = (0.1 + 0.8 * fraction) * self._waveform.prefix_range_m
        velocity_mps = 0.5 * sway * self._waveform.max_velocity_mps
        angle = round(50 * math.sin(5 * self._added)) if self._has_angles else None
        target = Target(float(f"{range_m:.2g}"), float(f"{velocity_mps:.2g}"), angle_deg=angle)
        self._set_targets([*self._settings.targets[self._radar], target])

    def _remove(self) -> None:
        targets = list(self._settings.targets[self._radar])
        del targets[self.targets.currentRow()]  # -1, the last, if none is chosen
        self._set_targets(targets)
