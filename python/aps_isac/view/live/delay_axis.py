# SPDX-License-Identifier: GPL-3.0-or-later
"""The base station's delay axis, with each UE's impulse response in its window."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from ...common import Real
from ...common.units import decibels
from ...mac.allocation import Allocation
from ...phy.uplink.separator import impulse_response
from ...phy.waveform import Assignment, Waveform
from ..tables import SCHEME_NAMES, figure
from . import theme
from .canvas import Canvas, Levels
from .feeds import UplinkFeed
from .panel import Panel
from .qt import QtCore, QtGui

_DEPTH_DB, _HEADROOM_DB = 50, 14
_MOST_NAMED = 6
_MOST_SLOTS_MARKED = 16


class _Window(NamedTuple):
    position: int
    ue: Assignment
    start: float
    reserved: int  # samples that nobody else can have
    level_db: Real  # [tap]
    is_silent: bool


def _axis_samples(waveform: Waveform) -> int:
    """Combs and blocks have a delay axis each, which are drawn side by side."""
    own = waveform.subcarriers // waveform.slots
    return max(own, waveform.cp) if waveform.scheme == "cb" else own


def _reserved(allocation: Allocation, ue: Assignment) -> int:
    waveform = allocation.waveform
    if waveform.scheme == "aps":
        return ue.taps + allocation.guard
    return waveform.cp if waveform.scheme == "ps" else _axis_samples(waveform)


class DelayAxisPanel(Panel[UplinkFeed]):
    def __init__(self, feed: UplinkFeed, title: str) -> None:
        super().__init__(feed, title)
        self.canvas = Canvas("", "Power (dB)")
        self.readout = theme.label("", "dim", shrinks=True)
        self.body.addWidget(self.canvas, 1)
        self.body.addWidget(self.readout)
        self._levels = Levels(slack_db=7)
        self._windows: list[_Window] = []
        self.canvas.set_y((_HEADROOM_DB - _DEPTH_DB, _HEADROOM_DB))
        self.canvas.overlay = partial(self.attempt, self._paint_overlay)
        self.canvas.changed.connect(self.touch)

    def lay_out(self, feed: UplinkFeed) -> None:
        waveform, axis = feed.allocation.waveform, self.canvas.plot.getAxis("bottom")
        length = _axis_samples(waveform)
        self.canvas.set_home((-0.5, length * waveform.slots - 0.5))
        if waveform.shares_band:
            axis.setLabel(f"Delay (samples of {1e9 / waveform.sample_rate:.4g} ns)")
            axis.setTicks(None)
            return
        kind = "comb" if waveform.scheme == "ci" else "block"
        axis.setLabel(f"Delay within each {kind} (samples)")
        slots = range(0, waveform.slots, math.ceil(waveform.slots / _MOST_SLOTS_MARKED))
        delays = (0, length // 2) if len(slots) <= _MOST_SLOTS_MARKED // 2 else (0,)
        axis.setTicks([[(slot * length + d, str(d)) for slot in slots for d in delays]])

    def draw(self, feed: UplinkFeed) -> None:
        allocation, picture = feed.allocation, None if feed.problem else feed.latest
        waveform, ues = allocation.waveform, feed.ues(picture)
        served = [position for position, ue in enumerate(ues) if ue.taps]
        level_db = np.full((len(served), waveform.cp), np.nan)
        if picture and picture.cfr is not None and served:
            with np.errstate(invalid="ignore", over="ignore"):
                cir = impulse_response(waveform, picture.cfr[served], waveform.cp)
                level_db = decibels(np.abs(cir) ** 2)
        length = _axis_samples(waveform)
        self._windows = []
        for position, row in zip(served, level_db, strict=True):
            ue, is_silent = ues[position], bool(picture and picture.is_silent(position))
            start, reserved = ue.slot * length + ue.shift, _reserved(allocation, ue)
            self._windows.append(_Window(position, ue, start, reserved, row[: ue.taps], is_silent))
        if (known := level_db[np.isfinite(level_db)]).size:
            top = float(known.max()) + _HEADROOM_DB
            self.canvas.set_y(self._levels.follow(top - _DEPTH_DB, top))
        used = sum(ues[u].taps for u in served)
        self.caption.setText(
            f"{SCHEME_NAMES[waveform.scheme]} · {len(served):,} of {len(ues):,} UEs · "
            f"windows fill {used:,} of {length * waveform.slots:,} samples"
        )
        has_spare = any(each.reserved > each.ue.taps for each in self._windows)
        notes = (
            _named("No window", [ue.name for ue in ues if not ue.taps]),
            _named("Silent", [each.ue.name for each in self._windows if each.is_silent]),
            "Hatched: held but unused" if has_spare else "",
        )
        self.readout.setText(self._pointed() or " · ".join(filter(None, notes)))
        self.canvas.viewport().update()

    def _pointed(self) -> str:
        for window in self._windows if self.canvas.pointer else ():
            tap = round(self.canvas.pointer[0] - window.start)  # type: ignore[index]
            if 0 <= tap < len(window.level_db):
                level = float(window.level_db[tap])
                power = f"{figure(level, 1)} dB" if math.isfinite(level) else "unknown"
                return f"{window.ue.name}, delay {tap} of its {window.ue.taps}: {power}"
        return ""

    def _paint_overlay(self, painter: QtGui.QPainter) -> None:
        area, pixel = self.canvas.area(), self.canvas.pixel
        origin = pixel(-0.5, 0)[0]
        sample = pixel(0.5, 0)[0] - origin
        bar = max(1.0, min(round(0.62 * sample), 14))
        for window in self._windows:
            left, width = origin + window.start * sample, window.ue.taps * sample
            if left > area.right() or left + window.reserved * sample < area.left():
                continue
            gap = 1.0 if width > 6 else 0.0
            band = QtCore.QRectF(left + gap, area.top(), width - gap, area.height())
            painter.fillRect(band, theme.ue_colour(window.position, 0.15))
            if (spare := (window.reserved - window.ue.taps) * sample) > 3:
                faint = theme.ue_colour(window.position, 0.3)
                unused = QtCore.QRectF(band.right(), band.top(), spare, band.height())
                painter.fillRect(unused, QtGui.QBrush(faint, QtCore.Qt.BrushStyle.BDiagPattern))
            colour = theme.ue_colour(window.position, 0.25 if window.is_silent else 1.0)
            tops = np.maximum(pixel(0, window.level_db)[1], area.top())
            for tap, top in enumerate(tops.tolist()):
                if top < area.bottom():  # which NaN is not
                    x = round(left + (tap + 0.5) * sample - bar / 2)
                    painter.fillRect(QtCore.QRectF(x, top, bar, area.bottom() - top), colour)
            _name(painter, band.intersected(area), window.ue.name, theme.ue_colour(window.position))


def _name(painter: QtGui.QPainter, band: QtCore.QRectF, name: str, colour: QtGui.QColor) -> None:
    """On a tab at the top of its window: across if it fits, or else downwards."""
    metrics, align = painter.fontMetrics(), QtCore.Qt.AlignmentFlag.AlignCenter
    line, length = metrics.height() + 2, metrics.horizontalAdvance(name) + 4
    is_across = length <= band.width() or band.width() > 3 * line
    if band.width() < line - 6:
        painter.fillRect(QtCore.QRectF(band.left(), band.top(), band.width(), 4), colour)
        return
    longest = band.height() * _HEADROOM_DB / _DEPTH_DB
    length = int(band.width() if is_across else min(length + 4, longest))
    tab = QtCore.QRectF(band.left(), band.top(), band.width(), line if is_across else length)
    painter.fillRect(tab, colour)
    painter.save()
    painter.translate(tab.center())
    painter.rotate(0 if is_across else -90)
    painter.setPen(theme.colour(theme.WINDOW))
    text = metrics.elidedText(name, QtCore.Qt.TextElideMode.ElideRight, length)
    painter.drawText(QtCore.QRectF(-length / 2, -line / 2, length, line), align, text)
    painter.restore()


def _named(heading: str, names: list[str]) -> str:
    more = len(names) - _MOST_NAMED
    listed = ", ".join(names[:_MOST_NAMED]) + (f" and {more:,} more" if more > 0 else "")
    return f"{heading}: {listed}" if names else ""
