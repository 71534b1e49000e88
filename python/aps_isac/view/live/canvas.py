# SPDX-License-Identifier: GPL-3.0-or-later
"""A plot with axes, and the parts that the pictures put on one."""

import functools
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...common import Real
from . import theme
from .feeds import Point
from .panel import drawing_time
from .qt import QtCore, QtGui, QtWidgets, pg

Span = tuple[float, float]


class _RoundAxis(pg.AxisItem):
    """Ticks 1, 2 or 5 of a power of ten apart. pyqtgraph's own can leave an axis with one label."""

    def tickSpacing(self, low: float, high: float, pixels: float) -> list[tuple[float, float]]:
        lines_apart, most = (4, 14) if self.orientation == "bottom" else (1.4, 8)
        room = pixels / (lines_apart * QtGui.QFontMetrics(self.font()).height())
        least = abs(high - low) / min(max(room, 1), most)
        if not 0 < least < math.inf:
            return []
        decade = 10.0 ** math.floor(math.log10(least))
        return [(next(n * decade for n in (1, 2, 5, 10) if n * decade >= least or n == 10), 0)]


def _style(axis: Any, title: str) -> None:
    axis.setPen(theme.LINE)
    axis.setTextPen(theme.DIM)
    axis.enableAutoSIPrefix(False)
    axis.setStyle(tickLength=4, hideOverlappingLabels=False)
    axis.setLabel(title, color=theme.DIM)


class Canvas(pg.GraphicsLayoutWidget):
    """The wheel zooms, dragging pans, and a double click goes back to the whole picture.

    pyqtgraph reads an axis's title as HTML, so users' text goes through `overlay` or a label.

    Attributes:
        pointer: Where the mouse is, in the axes' units.
    """

    changed = QtCore.pyqtSignal()  # the pointer, the size, or by the mouse the view

    def __init__(self, x_title: str, y_title: str, *, zooms_y: bool = False) -> None:
        super().__init__()
        self.setBackground(theme.PANEL)
        self.setMinimumSize(240, 110)
        self.ci.setContentsMargins(0, 6, 10, 0)
        self.ci.setSpacing(6)
        axes = {side: _RoundAxis(side) for side in ("left", "bottom")}
        self.plot = self.addPlot(enableMenu=False, axisItems=axes)
        self.plot.hideButtons()
        self.box = self.plot.getViewBox()
        self.box.setBackgroundColor(theme.PLOT)
        self.box.setMouseEnabled(x=True, y=zooms_y)
        self.box.disableAutoRange()
        _style(axes["bottom"], x_title)
        _style(axes["left"], y_title)
        axes["left"].setWidth(4 * self.fontMetrics().height() - 4)
        self.pointer: Point | None = None
        self.overlay: Callable[[QtGui.QPainter], None] | None = None
        self._home: Span = (0, 1)
        self._home_y: Span | None = None
        self.box.sigRangeChangedManually.connect(self.changed)
        self.box.sigResized.connect(self.changed)

    def sizeHint(self) -> QtCore.QSize:
        return QtCore.QSize(520, 260)

    def set_home(self, whole: Span, shown: Span | None = None, y: Span | None = None) -> None:
        """What can be panned to, and what is shown now and after a double click."""
        self.box.setLimits(xMin=whole[0], xMax=whole[1], minXRange=(whole[1] - whole[0]) / 1e4)
        if y:
            self.box.setLimits(yMin=y[0], yMax=y[1], minYRange=(y[1] - y[0]) / 1e4)
        self._home, self._home_y = shown or whole, y
        self._go_home()

    def _go_home(self) -> None:
        self.box.setRange(xRange=self._home, yRange=self._home_y, padding=0)
        self.changed.emit()

    def set_y(self, span: Span) -> None:
        if tuple(self.box.viewRange()[1]) != span:
            self.box.setYRange(*span, padding=0)

    def area(self) -> QtCore.QRectF:
        """Between the axes, in the pixels that `overlay` paints."""
        return QtCore.QRectF(self.box.mapRectToScene(self.box.rect()))

    def pixel(self, x: Any, y: Any) -> tuple[Any, Any]:
        """Of a point, or of arrays of them."""
        area, ((left, right), (bottom, top)) = self.area(), self.box.viewRange()
        return (
            area.left() + (x - left) * (area.width() / (right - left)),
            area.bottom() - (y - bottom) * (area.height() / (top - bottom)),
        )

    def paintEvent(self, event: QtGui.QPaintEvent) -> None:
        with drawing_time.counted():
            super().paintEvent(event)

    def drawForeground(self, painter: QtGui.QPainter, rect: QtCore.QRectF) -> None:
        if self.overlay:
            painter.save()
            painter.setClipRect(self.area())
            painter.setFont(self.font())
            self.overlay(painter)
            painter.restore()

    def mouseMoveEvent(self, event: QtGui.QMouseEvent) -> None:
        super().mouseMoveEvent(event)
        at = self.mapToScene(event.pos())
        point = self.box.mapSceneToView(at)
        self.pointer = (point.x(), point.y()) if self.area().contains(at) else None
        self.changed.emit()

    def leaveEvent(self, event: QtCore.QEvent) -> None:
        super().leaveEvent(event)
        self.pointer = None
        self.changed.emit()

    def mouseDoubleClickEvent(self, event: QtGui.QMouseEvent) -> None:
        self._go_home()


class Levels:
    """A scale in dB that follows the data, but not their flicker."""

    def __init__(self, slack_db: float) -> None:
        self._slack_db = slack_db
        self._span: Span = (math.inf, math.inf)  # far from whatever comes first

    def follow(self, low: float, high: float) -> Span:
        if max(abs(low - self._span[0]), abs(high - self._span[1])) > self._slack_db:
            self._span = math.floor(low), math.ceil(high)
        return self._span


@functools.cache
def _colour_table() -> Any:
    return pg.colormap.get("inferno").getLookupTable(nPts=256, alpha=False)


class _SmoothImage(pg.ImageItem):
    def paint(self, painter: QtGui.QPainter, *others: QtWidgets.QWidget) -> None:
        painter.setRenderHint(QtGui.QPainter.RenderHint.SmoothPixmapTransform)
        super().paint(painter, *others)


class Heatmap:
    """Levels in dB as colours on a canvas, with their scale beside it."""

    def __init__(self, canvas: Canvas) -> None:
        self.span: Span = (0.0, 0.0)
        self._image, self._ramp = (_SmoothImage(axisOrder="row-major") for _ in range(2))
        canvas.box.setBackgroundColor(_colour_table()[0].tolist())
        canvas.plot.addItem(self._image)
        self._bar = canvas.addPlot(enableMenu=False, axisItems={"right": _RoundAxis("right")})
        self._bar.hideButtons()
        self._bar.setMouseEnabled(x=False, y=False)
        self._bar.hideAxis("left")
        self._bar.showAxis("right")
        _style(self._bar.getAxis("right"), "Power (dB)")
        # An empty axis of the same height as the plot's keeps the two level.
        below, line = self._bar.getAxis("bottom"), canvas.fontMetrics().height()
        below.setTicks([[]])
        below.setPen(theme.PANEL)
        for axis in (below, canvas.plot.getAxis("bottom")):
            axis.setHeight(2 * line + 10)
        self._bar.getAxis("right").setWidth(3 * line + 6)
        self._bar.setFixedWidth(3 * line + 20)
        self._bar.addItem(self._ramp)
        self._ramp.setImage(_colour_table()[:, None], autoLevels=False)
        self._set_span((0.0, 40.0))

    def show(self, level_db: Real, x: Span, y: Span, span: Span) -> None:
        """[y, x] between these edges. NaN has the lowest colour."""
        self._set_span(span)
        fraction = np.nan_to_num((level_db - span[0]) / (span[1] - span[0]))
        shades = (255 * np.clip(fraction, 0, 1)).astype(np.uint8)
        self._image.setImage(_colour_table()[shades], autoLevels=False)
        self._image.setRect(QtCore.QRectF(x[0], y[0], x[1] - x[0], y[1] - y[0]))

    def clear(self) -> None:
        self._image.clear()

    def _set_span(self, span: Span) -> None:
        if span != self.span:
            self.span = span
            self._ramp.setRect(QtCore.QRectF(0, span[0], 1, span[1] - span[0]))
            self._bar.setRange(xRange=(0, 1), yRange=span, padding=0)
