# SPDX-License-Identifier: GPL-3.0-or-later
"""A radar's detections from above."""

import math
from collections.abc import Callable, Sequence
from functools import partial

from ...phy.radar.detector import Detection
from .. import above
from ..tables import figure
from . import marks, theme
from .canvas import Canvas
from .feeds import Point
from .qt import QtCore, QtGui, pg

_MOST_LABELS, _LEAST_CELLS = 8, 4
_SHRINKS_AT = 0.4  # of the view, so that one target's coming and going does not rescale it


class AboveView(Canvas):
    """It holds every track. A stray detection beyond them is out of view.

    Args:
        attempt: That of its panel, through which it paints.
    """

    def __init__(self, attempt: Callable[..., None]) -> None:
        super().__init__(above.ACROSS, above.ALONG)
        self.box.invertX()
        self.box.setAspectLocked()
        self.box.setMouseEnabled(x=False, y=False)
        self.found: Sequence[Detection] = ()
        self._trails: Sequence[Sequence[Detection]] = ()
        self._true: Sequence[Point] = ()
        self._reach_m, self._is_round = 0.0, False
        self._grid = pg.PlotCurveItem(pen=theme.LINE, connect="finite")
        self.plot.addItem(self._grid)
        self.overlay = partial(attempt, self._paint)

    def show_all(
        self,
        found: Sequence[Detection],
        trails: Sequence[Sequence[Detection]],
        true: Sequence[Point],
        cell_m: float,
    ) -> None:
        """The `true` targets are each a range and an angle."""
        self.found, self._true = _with_angles(found), true
        self._trails = list(map(_with_angles, trails))
        lasting = [each[-1] for each in self._trails if len(each) > 2] or self.found
        shown = [*true, *((each.range_m, each.angle_deg) for each in lasting)]
        reach = above.reach_m((each[0] for each in shown), _LEAST_CELLS * cell_m)
        if not _SHRINKS_AT * self._reach_m < reach <= self._reach_m and (
            shown or not self._reach_m
        ):
            self._reach_m = reach
        self._is_round |= any(abs(angle) > 90 for _, angle in shown)
        self._grid.setData(*above.grid(reach := self._reach_m, is_round=self._is_round))
        self.box.setRange(xRange=(-reach, reach), yRange=(-reach * self._is_round, reach))
        self.viewport().update()

    def at(self, range_m: float, angle_deg: float) -> QtCore.QPointF:
        place = QtCore.QPointF(*above.places(range_m, angle_deg).tolist())
        return QtCore.QPointF(self.box.mapViewToScene(place))

    def _paint(self, painter: QtGui.QPainter) -> None:
        painter.setRenderHint(QtGui.QPainter.RenderHint.Antialiasing)
        for trail in self._trails:
            marks.trail(painter, [self.at(each.range_m, each.angle_deg) for each in trail])
        rings = [self.at(each.range_m, each.angle_deg) for each in self.found]
        for at in rings:
            marks.ring(painter, at, marks.RING)
        for point in self._true:
            marks.cross(painter, self.at(*point))
        texts = (f"{figure(d.range_m, 0)} m, {figure(d.angle_deg, 0)}°" for d in self.found)
        marks.label(painter, self.area(), list(zip(rings[:_MOST_LABELS], texts, strict=False)))


def _with_angles(found: Sequence[Detection]) -> list[Detection]:
    return [each for each in found if math.isfinite(each.angle_deg)]
