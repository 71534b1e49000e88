# SPDX-License-Identifier: GPL-3.0-or-later
"""One UE's constellation, and every UE's goodput."""

import numpy as np

from ..tables import bit_rate
from . import theme
from .canvas import Canvas
from .feeds import DataFeed
from .panel import Panel
from .qt import QtWidgets, pg

_REACH = 1.6
_MOST_CURVES = 16


class DataPanel(Panel[DataFeed]):
    """The chosen UE's curve is the thick one.

    Attributes:
        position: That UE's. Any thread may set it, and then call `touch`.
    """

    def __init__(self, feed: DataFeed, title: str, position: int = 0) -> None:
        super().__init__(feed, title)
        self.position = position
        self.chooser = theme.Chooser()
        self.constellation = Canvas("I", "Q")
        self.goodput = Canvas("Time before this frame (ms)", "Goodput (Mbit/s)")
        self.points = pg.ScatterPlotItem(size=3, pen=None)
        self.constellation.plot.addItem(self.points)
        self.constellation.box.setAspectLocked()
        self.constellation.box.setMouseEnabled(x=False, y=False)
        self.curves = [pg.PlotCurveItem() for _ in range(_MOST_CURVES + 1)]
        for curve in self.curves:
            self.goodput.plot.addItem(curve)
        self.goodput.box.setMouseEnabled(x=False, y=False)
        self.header.insertWidget(1, self.chooser)
        row = QtWidgets.QHBoxLayout()
        row.addWidget(self.constellation, 2)
        row.addWidget(self.goodput, 3)
        self.body.addLayout(row, 1)
        self.chooser.activated.connect(self.choose)
        self.constellation.changed.connect(self.touch)

    def choose(self, position: int) -> None:
        self.position = position
        self.touch()

    def draw(self, feed: DataFeed) -> None:
        names, picture = [each.name for each in feed.allocation], feed.latest
        position = min(self.position, len(names) - 1)
        self.chooser.offer(names, position)
        self.constellation.box.setRange(
            xRange=(-_REACH, _REACH), yRange=(-_REACH, _REACH), padding=0
        )
        if picture is None:
            return
        symbols = picture.symbols[position][np.abs(picture.symbols[position]) < 10 * _REACH]
        self.points.setData(symbols.real, symbols.imag, brush=theme.ue_colour(position))
        if picture.times_s.size < 2:
            self.caption.setText("")
            return
        shown = [*range(min(len(names), _MOST_CURVES)), position]
        for n, (curve, u) in enumerate(zip(self.curves, shown, strict=False), 1):
            pen = pg.mkPen(theme.ue_colour(u), width=2.5 if n == len(shown) else 1)
            curve.setData(1e3 * picture.times_s, picture.goodput_bps[:, u] / 1e6, pen=pen)
        top = max(1.15 * picture.goodput_bps[:, shown].max() / 1e6, 1e-3)
        self.goodput.box.setRange(
            xRange=(min(1e3 * picture.times_s[0], -1), 0), yRange=(0, top), padding=0
        )
        now = picture.goodput_bps[-4:].mean(axis=0)
        self.caption.setText(f"{bit_rate(now[position])}, of {bit_rate(now.sum())} in the cell")
