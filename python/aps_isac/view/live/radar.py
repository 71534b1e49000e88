# SPDX-License-Identifier: GPL-3.0-or-later
"""The range-velocity map, and with it the view from above if there are angles."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from ...common import Real
from ...common.units import decibels
from ...phy.radar.detector import Detection
from ...sim.targets import true_angles, true_states
from ..pixels import peak_hold
from ..tables import counted, figure
from . import marks, theme
from .above import AboveView
from .canvas import Canvas, Heatmap, Levels, Span
from .feeds import Point, RadarFeed, RadarPicture
from .panel import Panel, frame_count
from .qt import QtCore, QtGui, QtWidgets

_PAST_THE_PREFIX = 1.12
_LEAST_DEPTH_DB, _MOST_DEPTH_DB = 30, 70
_MOST_LABELS = 8


class _Axis:
    """Bins of one width, from the centre of the first."""

    def __init__(self, first: float, span: float, bins: int) -> None:
        self.bins, self._step = bins, span / bins
        self._start = first - self._step / 2

    def bin_at(self, value: float) -> int:
        return min(max(math.floor((value - self._start) / self._step), 0), self.bins - 1)

    def around(self, view: Sequence[float]) -> slice:
        return slice(max(0, self.bin_at(view[0]) - 1), min(self.bins, self.bin_at(view[1]) + 2))

    def edges(self, part: slice | None = None) -> Span:
        part = part or slice(0, self.bins)
        return self._start + part.start * self._step, self._start + part.stop * self._step


class RadarPanel(Panel[RadarFeed]):
    """Any thread may set its attributes, and then call `touch`.

    Attributes:
        levels_db: The ends of the colour scale. None follows the noise floor and the peak.
        max_range_m: The end of the view. None is a little past the range that the prefix covers.
    """

    shows_above = True  # beside the map, if there are angles

    def __init__(self, feed: RadarFeed, title: str) -> None:
        super().__init__(feed, title)
        self.levels_db: Span | None = None
        self.max_range_m: float | None = None
        self.canvas = Canvas("Range (m)", "Closing velocity (m/s)", zooms_y=True)
        self.heatmap = Heatmap(self.canvas)
        self.readout = theme.label("", "dim", shrinks=True)
        self.whole, self.automatic = theme.switch("Whole range"), theme.switch("Auto colour")
        self.header.addWidget(self.whole)
        self.header.addWidget(self.automatic)
        self.above, self._both = AboveView(self.attempt), QtWidgets.QHBoxLayout()
        self._both.addWidget(self.canvas, 1)
        self._both.addWidget(self.above, 1)
        self.above.hide()
        self.body.addLayout(self._both, 1)
        self.count, footer = theme.label("", "dim"), QtWidgets.QHBoxLayout()
        footer.addWidget(self.readout, 1)
        footer.addWidget(self.count)
        self.body.addLayout(footer)
        self._levels = Levels(slack_db=4)
        self._view: object = None
        self._prefix_m = 0.0
        self._found: Sequence[Detection] = ()
        self._trails: list[list[Detection]] = []
        self._truth: list[Point] = []
        self.canvas.overlay = partial(self.attempt, self._paint_overlay)
        self.canvas.changed.connect(self.touch)
        self.above.changed.connect(self.touch)
        self.whole.toggled.connect(self.touch)
        self.automatic.clicked.connect(self._choose_scale)

    def resizeEvent(self, event: QtGui.QResizeEvent) -> None:
        """Both pictures are wider than high."""
        super().resizeEvent(event)
        ways, is_wide = self._both.Direction, self.width() > 1.7 * self.height()
        self._both.setDirection(ways.LeftToRight if is_wide else ways.TopToBottom)

    def _choose_scale(self, automatic: bool) -> None:
        self.levels_db = None if automatic else self.heatmap.span
        self.touch()

    def draw(self, feed: RadarFeed) -> None:
        waveform, picture, fixed = feed.waveform, feed.latest, self.levels_db
        self.automatic.setChecked(fixed is None)
        self.readout.clear()
        self.above.setVisible(self.shows_above and feed.has_angles and picture is not None)
        self.count.setText(frame_count(picture) if picture else "")
        if picture is None or not picture.power.size or feed.problem:
            self._set_view(feed, *self._axes(feed, waveform.symbols, waveform.subcarriers))
            self.heatmap.clear()
            self._found, self._trails, self._truth = (), [], []
            self.caption.setText("the map is empty")
        else:
            ranges, velocities = self._axes(feed, *picture.power.shape)
            self._set_view(feed, ranges, velocities)
            is_valid = self._show(picture.power, ranges, velocities, fixed)
            trails, self._found = feed.trails(), picture.detections
            self._trails = [
                [*trails[each.track], each] for each in self._found if each.track in trails
            ]
            self._truth = true_states(feed.targets, waveform, picture.frame)
            if feed.has_angles:
                angles = true_angles(feed.targets, waveform, picture.frame)
                true = [(at[0], angle) for at, angle in zip(self._truth, angles, strict=False)]
                self.above.show_all(self._found, self._trails, true, waveform.range_resolution_m)
            self.caption.setText(self._describe(picture) if is_valid else "the map is not finite")
            if self.canvas.pointer:
                range_m, velocity_mps = self.canvas.pointer
                power = picture.power[velocities.bin_at(velocity_mps), ranges.bin_at(range_m)]
                self.readout.setText(
                    f"{figure(range_m, 1)} m, {figure(velocity_mps, 1)} m/s: "
                    f"{figure(float(decibels(float(power))), 1)} dB"
                )
        self.canvas.viewport().update()

    def _axes(self, feed: RadarFeed, rows: int, columns: int) -> tuple[_Axis, _Axis]:
        span_mps = 2 * feed.waveform.max_velocity_mps
        return (
            _Axis(0, feed.waveform.unambiguous_range_m, columns),
            _Axis(-(rows // 2) * span_mps / rows, span_mps, rows),
        )

    def _set_view(self, feed: RadarFeed, ranges: _Axis, velocities: _Axis) -> None:
        self._prefix_m = feed.waveform.prefix_range_m
        start, end = ranges.edges()
        shown = self.max_range_m or _PAST_THE_PREFIX * self._prefix_m
        shown = end if self.whole.isChecked() else min(shown, end)
        if (view := ((start, end), (start, shown), velocities.edges())) != self._view:
            self._view = view
            self.canvas.set_home(*view)

    def _show(self, power: Real, ranges: _Axis, velocities: _Axis, fixed: Span | None) -> bool:
        x, y = self.canvas.box.viewRange()
        columns, rows, area = ranges.around(x), velocities.around(y), self.canvas.area()
        seen = peak_hold(power[rows, columns], area.height(), area.width())
        level_db = decibels(seen)
        if not (known := level_db[np.isfinite(level_db)]).size:
            self.heatmap.clear()
            return False
        floor, peak = float(np.median(known)), float(known.max())
        floor = max(floor, peak - _MOST_DEPTH_DB)
        span = fixed or self._levels.follow(floor, max(peak, floor + _LEAST_DEPTH_DB))
        self.heatmap.show(level_db, ranges.edges(columns), velocities.edges(rows), span)
        return True

    def _describe(self, picture: RadarPicture) -> str:
        found = counted(len(picture.detections), "detection")
        if hidden := len(picture.detections) - len(self._in_view(picture.detections)):
            found += f", {hidden:,} out of view"
        return found

    def _in_view(self, found: Sequence[Detection]) -> list[Detection]:
        (near, far), (low, high) = self.canvas.box.viewRange()
        return [d for d in found if near <= d.range_m <= far and low <= d.velocity_mps <= high]

    def _at(self, point: Sequence[float]) -> QtCore.QPointF:
        return QtCore.QPointF(*self.canvas.pixel(point[0], point[1]))

    def _paint_overlay(self, painter: QtGui.QPainter) -> None:
        area = self.canvas.area()
        x = self._at((self._prefix_m, 0)).x()
        if area.left() < x < area.right() - 2:
            painter.setPen(QtGui.QPen(theme.colour(theme.DIM, 0.7), 1, QtCore.Qt.PenStyle.DashLine))
            painter.drawLine(QtCore.QLineF(x, area.top(), x, area.bottom()))
            text = "end of the prefix"
            box = marks.text_box(painter, text)
            left = x - 2 - box.width()
            box.moveBottomLeft(QtCore.QPointF(left if left > area.left() else x + 2, area.bottom()))
            marks.write(painter, box, text, 0.7)
        painter.setRenderHint(QtGui.QPainter.RenderHint.Antialiasing)
        for trail in self._trails:
            marks.trail(painter, list(map(self._at, trail)))
        found = self._in_view(self._found)
        for each in found:
            marks.ring(painter, self._at(each), marks.RING)
        for point in self._truth:
            marks.cross(painter, self._at(point))
        texts = [
            (self._at(each), f"{figure(each.range_m, 0)} m, {figure(each.velocity_mps, 0)} m/s")
            for each in sorted(found[:_MOST_LABELS], key=lambda each: each.track)
        ]
        marks.label(painter, area, texts, self._legend(painter))

    def _legend(self, painter: QtGui.QPainter) -> QtCore.QRectF:
        metrics = painter.fontMetrics()
        names = ("detected", "track", "true")[: 3 if self._truth else 2]
        width = sum(metrics.horizontalAdvance(name) + 34 for name in names)
        box = QtCore.QRectF(
            self.canvas.area().topLeft(), QtCore.QSizeF(width, metrics.height() + 8)
        )
        painter.fillRect(box, theme.colour("black", marks.SHADE))
        at = QtCore.QPointF(box.left() + 16, box.center().y())
        for name in names:
            if name == "detected":
                marks.ring(painter, at, 5)
            elif name == "track":
                marks.trail(painter, [at + QtCore.QPointF(offset, 0) for offset in (-8, -3, 2, 7)])
            else:
                marks.cross(painter, at)
            painter.setPen(theme.colour(theme.TEXT, 0.8))
            painter.drawText(at + QtCore.QPointF(12, metrics.capHeight() / 2), name)
            at += QtCore.QPointF(metrics.horizontalAdvance(name) + 34, 0)
        return box
