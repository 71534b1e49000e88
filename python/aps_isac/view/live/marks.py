# SPDX-License-Identifier: GPL-3.0-or-later
"""What is painted over a radar's pictures: rings, trails, crosses and their labels."""

import itertools
from collections.abc import Sequence

from . import theme
from .qt import QtCore, QtGui

DETECTED, TRAIL, TRUE = "#ffffff", "#45d5e6", "#19e36a"
RING = 11
SHADE = 0.65  # under text, which the map's brightest colours would drown


def text_box(painter: QtGui.QPainter, text: str) -> QtCore.QRectF:
    metrics = painter.fontMetrics()
    return QtCore.QRectF(0, 0, metrics.horizontalAdvance(text) + 8, metrics.height())


def write(painter: QtGui.QPainter, box: QtCore.QRectF, text: str, opacity: float = 1.0) -> None:
    painter.fillRect(box, theme.colour("black", SHADE))
    painter.setPen(theme.colour(theme.TEXT, opacity))
    painter.drawText(box, QtCore.Qt.AlignmentFlag.AlignCenter, text)


def ring(painter: QtGui.QPainter, at: QtCore.QPointF, radius: float) -> None:
    painter.setPen(QtGui.QPen(theme.colour(DETECTED), 1.6))
    painter.drawEllipse(at, radius, radius)


def cross(painter: QtGui.QPainter, at: QtCore.QPointF) -> None:
    arms = [
        QtCore.QLineF(at - arm, at + arm) for arm in (QtCore.QPointF(4, 0), QtCore.QPointF(0, 4))
    ]
    for colour, width in ((theme.colour("black", 0.7), 4), (theme.colour(TRUE), 2)):
        painter.setPen(QtGui.QPen(colour, width))
        painter.drawLines(*arms)


def trail(painter: QtGui.QPainter, points: Sequence[QtCore.QPointF]) -> None:
    for number, (start, end) in enumerate(itertools.pairwise(points), 2):
        pen = QtGui.QPen(theme.colour(TRAIL, 0.15 + 0.85 * number / len(points)), 2.5)
        pen.setCapStyle(QtCore.Qt.PenCapStyle.FlatCap)
        painter.setPen(pen)
        painter.drawLine(start, end)


def label(
    painter: QtGui.QPainter,
    area: QtCore.QRectF,
    texts: Sequence[tuple[QtCore.QPointF, str]],
    *others: QtCore.QRectF,
) -> None:
    """Each over its ring, or else under it, or where both would hide something not at all."""
    corner = QtCore.QPointF(RING, RING)
    taken = [*others, *(QtCore.QRectF(at - corner, at + corner) for at, _ in texts)]
    for at, text in texts:
        box = text_box(painter, text)
        for side in (-1, 1):
            box.moveCenter(at + QtCore.QPointF(0, side * (RING + 4 + box.height() / 2)))
            box.moveLeft(min(max(box.left(), area.left()), area.right() - box.width()))
            fits = area.top() <= box.top() and box.bottom() <= area.bottom()
            if fits and not any(map(box.intersects, taken)):
                taken.append(box)
                write(painter, box, text)
                break
