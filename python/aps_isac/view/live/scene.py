# SPDX-License-Identifier: GPL-3.0-or-later
"""A scene's map from above, as fusion makes it."""

import math
from collections import deque
from dataclasses import dataclass
from functools import partial

import numpy as np

from ...common import Real
from ...io.tables import Table
from ...results.scene.stored import OF_LAST, columns_of
from ...scenario import Scenario
from .. import above, charts
from ..tables import counted
from . import marks, theme
from .canvas import Canvas
from .feeds import Feed, Picture, Point
from .panel import Panel
from .qt import QtCore, QtGui

_MOST_DRAWN, _MOST_LABELS = 200, 12
_TRAIL_POINTS, _TRAIL_STEP_M = 24, 0.75
_SITE = 7  # pixels


@dataclass(frozen=True)
class ScenePicture(Picture):
    tracks: Real  # [track, OF_LAST]
    trails: list[list[Point]]
    sites: Real  # [ue, (x, y)]
    objects: Real


class SceneFeed(Feed[ScenePicture]):
    def __init__(self, cell: Scenario) -> None:
        super().__init__()
        self.layout = cell._layout()
        assert cell._scene
        self._objects = cell._scene.movers
        self._trails: dict[float, deque[Point]] = {}

    def add(self, frame: int, tracks: Table) -> None:
        rows, earlier = columns_of(tracks, OF_LAST), self._trails
        rows = rows[np.isfinite(rows).all(axis=1)][:_MOST_DRAWN]
        self._trails = {}
        for track, x, y in rows[:, :3].tolist():
            trail = self._trails[track] = earlier.get(track, deque([(x, y)], _TRAIL_POINTS))
            if math.dist(trail[-1], (x, y)) > _TRAIL_STEP_M:
                trail.append((x, y))
        time_s = self.layout.clock(frame * self.layout.waveform.frame_duration_s)
        places = (each.at(time_s)[:_MOST_DRAWN, :2] for each in (self.layout.sites, self._objects))
        self.latest = ScenePicture(frame, 0, rows, list(map(list, self._trails.values())), *places)


class ScenePanel(Panel[SceneFeed]):
    """It shows the sites and the objects, and grows with them. Without objects, the tracks."""

    def __init__(self, feed: SceneFeed, title: str) -> None:
        super().__init__(feed, title)
        self.canvas = Canvas("x (m)", "y (m)")
        self.canvas.box.setAspectLocked()
        self.canvas.box.setMouseEnabled(x=False, y=False)
        self.canvas.overlay = partial(self.attempt, self._paint)
        self.canvas.changed.connect(self.touch)
        self.body.addWidget(self.canvas, 1)
        self._picture: ScenePicture | None = None
        self._held = np.zeros((0, 2))

    def lay_out(self, feed: SceneFeed) -> None:
        station = feed.layout.station
        self._held = np.vstack([feed.layout.sites.at(0)[:, :2], np.reshape(station or (), (-1, 2))])

    def draw(self, feed: SceneFeed) -> None:
        if picture := feed.latest:
            known = picture.objects if len(picture.objects) else picture.tracks[:, 1:3]
            every = np.vstack([self._held, picture.sites, known])
            self._held = np.array([every.min(axis=0), every.max(axis=0)])
            truth = ", and crosses for the truth" * bool(len(picture.objects))
            self.caption.setText(
                f"{counted(len(picture.tracks), 'track')} in frame {picture.frame:,}, with "
                f"ellipses of {above.DEVIATIONS} deviations{truth}"
            )
        self._picture, (x, y) = picture, above.bounds(self._held).T.tolist()
        self.canvas.box.setRange(xRange=x, yRange=y, padding=0)
        self.canvas.viewport().update()

    def at(self, x: float, y: float) -> QtCore.QPointF:
        return QtCore.QPointF(*self.canvas.pixel(x, y))

    def _paint(self, painter: QtGui.QPainter) -> None:
        painter.setRenderHint(QtGui.QPainter.RenderHint.Antialiasing)
        layout, picture = self.feed.layout, self._picture
        sites = picture.sites if picture else layout.sites.at(0)[:, :2]
        named = [
            (self.at(*place), charts.label(name))
            for place, name in zip(sites.tolist(), layout.names, strict=True)
        ]
        named += [(self.at(*layout.station), "base station")] if layout.station else []
        painter.setPen(QtCore.Qt.PenStyle.NoPen)
        for n, (at, _) in enumerate(named):
            painter.setBrush(theme.colour(theme.TEXT if n == len(sites) else "#ffb347"))
            corners = (0, -_SITE), (_SITE, _SITE * 0.7), (-_SITE, _SITE * 0.7)
            painter.drawPolygon(QtGui.QPolygonF([at + QtCore.QPointF(*each) for each in corners]))
        if picture:
            named += self._paint_tracks(painter, picture)
        marks.label(painter, self.canvas.area(), named)

    def _paint_tracks(
        self, painter: QtGui.QPainter, picture: ScenePicture
    ) -> list[tuple[QtCore.QPointF, str]]:
        rows = picture.tracks.tolist()
        centres = [self.at(x, y) for _, x, y, *_ in rows]
        painter.setBrush(theme.colour(marks.TRAIL, 0.35))
        painter.setPen(theme.colour(marks.TRAIL))
        for outline in above.ellipses(picture.tracks).tolist():
            painter.drawPolygon(QtGui.QPolygonF([self.at(*each) for each in outline]))
        painter.setBrush(QtCore.Qt.BrushStyle.NoBrush)
        for trail, centre in zip(picture.trails, centres, strict=True):
            marks.trail(painter, [*(self.at(*each) for each in trail), centre])
            marks.ring(painter, centre, marks.RING)
        for place in picture.objects.tolist():
            marks.cross(painter, self.at(*place))
        texts = (f"{n:.0f}: {math.hypot(vx, vy):.1f} m/s" for n, _, _, vx, vy, *_ in rows)
        return list(zip(centres[:_MOST_LABELS], texts, strict=False))
