# SPDX-License-Identifier: GPL-3.0-or-later
"""The window of `--live`."""

import threading
from collections.abc import Sequence
from pathlib import Path

from ...flowgraphs.experiment import Experiment
from ...flowgraphs.frames import Frame
from ...flowgraphs.sandbox import Sandbox
from ...flowgraphs.session import Session
from ...sim.targets import Target
from ..tables import counted
from . import theme
from .channel import ChannelPanel
from .controls import Controls
from .data import DataPanel
from .delay_axis import DelayAxisPanel
from .feeds import DataFeed, RadarFeed, UplinkFeed
from .qt import QtCore, QtGui, QtWidgets
from .radar import RadarPanel
from .scene import SceneFeed, ScenePanel
from .table import TablePanel

_TICK_MS = 100


class _Feeds:
    """One experiment's frames, sorted for the panels."""

    def __init__(self, experiment: Experiment) -> None:
        self._experiment = experiment
        self.uplink = UplinkFeed(experiment.cell.allocation)
        self.uplink.expected = 0
        self.data = DataFeed(experiment.cell.allocation)
        self.radars: dict[str, RadarFeed] = {}
        self.scene = SceneFeed(experiment.cell) if experiment.mapping else None
        self.frames = 0

    def add(self, frame: Frame) -> None:
        if isinstance(self._experiment, Sandbox):
            self.uplink.listed = self._experiment.settings.ues
        if frame.sensed:
            self.uplink.add_spectra(frame.number, frame.sensed.spectra)
        if frame.cfr is not None:
            self.uplink.add(frame.number, frame.cfr, frame.status, frame.angles.get("angle_deg"))
        if frame.symbols is not None and frame.received is not None:
            self.data.add(frame.number, frame.symbols, frame.received)
        for ue, power in frame.maps.items():
            if ue not in self.radars:
                self.radars[ue] = RadarFeed(self._experiment.cell.waveform)
                self.radars[ue].expected = 0
            self.radars[ue].targets = self._true_targets(ue)
            self.radars[ue].add(frame.number, power, frame.detections.get(ue, ()))
        self.frames += 1

    def _true_targets(self, ue: str) -> Sequence[Target]:
        experiment, cell = self._experiment, self._experiment.cell
        if isinstance(experiment, Sandbox):
            return cell.ue(ue).targets if cell._scene else experiment.targets[ue]
        return cell.ue(ue).targets if experiment.truth else ()


def _split(
    orientation: QtCore.Qt.Orientation, *parts: tuple[QtWidgets.QWidget, int]
) -> QtWidgets.QSplitter:
    splitter = QtWidgets.QSplitter(orientation)
    splitter.setHandleWidth(6)
    for widget, _ in parts:
        splitter.addWidget(widget)
    splitter.setSizes([1000 * fraction for _, fraction in parts])
    return splitter


class LiveWindow(QtWidgets.QWidget):
    """Shows the panels for which the frames have something. It closes when `stop` is set."""

    closed = QtCore.pyqtSignal()

    def __init__(self, session: Session, out: Path, stop: threading.Event) -> None:
        super().__init__()
        experiment = session.experiment
        self._session, self._out, self._stop = session, out, stop
        self._saved = self._coming = _Feeds(experiment)
        self._shown: _Feeds | None = None
        session.on_run = self._observe
        self.setObjectName("window")
        self.setAttribute(QtCore.Qt.WidgetAttribute.WA_StyledBackground)
        self.setStyleSheet(theme.STYLE)
        self.setWindowTitle(f"aps-isac {experiment.plan['command']}")

        uplink = self._coming.uplink
        self.delay_axis = DelayAxisPanel(uplink, "Delay axis")
        self.channel, self.table = ChannelPanel(uplink, "Channel"), TablePanel(uplink, "UEs")
        self.channel.spectrogram.setVisible(bool(experiment.cell.sensing_frames))
        has_data = experiment.collector.decodes
        self.data = DataPanel(self._coming.data, "Data") if has_data else None
        self.radar = RadarPanel(RadarFeed(experiment.cell.waveform), "Radar")
        self.scene = ScenePanel(self._coming.scene, "Map") if self._coming.scene else None
        self.radars = theme.Chooser()
        self.radar.header.insertWidget(1, self.radars)
        self.status = theme.label("", "dim", shrinks=True)
        self.controls: Controls | None = None
        if session.settings and not experiment.cell._scene:
            self.controls = Controls(experiment.cell, session.settings, session.change)
        self._lay_out()
        self.radars.activated.connect(self._choose_radar)
        self.table.table.clicked.connect(lambda index: self.channel.choose(index.row()))
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self._tick)
        self._timer.start(_TICK_MS)

    def _lay_out(self) -> None:
        across, down = QtCore.Qt.Orientation.Horizontal, QtCore.Qt.Orientation.Vertical
        data = [(self.data, 5)] if self.data else []
        axis = self.delay_axis, 4
        has_angles = len(self._session.experiment.cell.radar_antennas) > 1
        if self.scene:  # which takes the place of one radar's view from above
            self.radar.shows_above = False
            self._right = _split(down, (self.table, 3), axis, (self.channel, 7), *data)
            self._left = _split(down, (self.scene, 7), (self.radar, 5))
        else:
            self._right = _split(down, (self.table, 4), (self.channel, 6), *data)
            self._left = _split(down, axis, (self.radar, 10 if has_angles else 6))
        row, column = QtWidgets.QHBoxLayout(), QtWidgets.QVBoxLayout(self)
        if self.controls:
            row.addWidget(self.controls)
        row.addWidget(_split(across, (self._left, 6), (self._right, 4)), 1)
        column.setContentsMargins(6, 6, 6, 4)
        column.setSpacing(6)
        column.addLayout(row, 1)
        column.addWidget(self.status)
        for part in (self.delay_axis, self.radar, self._right):
            part.hide()
        line = self.fontMetrics().height()
        room = self.screen().availableSize().shrunkBy(QtCore.QMargins(line, 3 * line, line, 0))
        self.resize(QtCore.QSize(100 * line, 56 * line).boundedTo(room))

    def _observe(self, experiment: Experiment) -> None:
        """In the session's thread."""
        self._coming = _Feeds(experiment) if isinstance(experiment, Sandbox) else self._saved
        experiment.observers.append(self._coming.add)
        if experiment.mapping and self._coming.scene:
            experiment.mapping.keepers.append(self._coming.scene.add)

    def _tick(self) -> None:
        if self._stop.is_set() or self._session.failure:
            self.close()
            return
        if (feeds := self._coming) is not self._shown and feeds.frames:
            self._shown = feeds
            self.delay_axis.feed = self.table.feed = self.channel.feed = feeds.uplink
            if self.data:
                self.data.feed = feeds.data
            if self.scene and feeds.scene:
                self.scene.feed = feeds.scene
            self.delay_axis.setVisible(feeds.uplink.latest is not None)
            self._right.setVisible(feeds.uplink.latest is not None)
            self.radar.setVisible(bool(feeds.radars))
            if feeds.radars:
                self.radars.offer(list(feeds.radars), max(0, self.radars.currentIndex()))
                self.radar.feed = feeds.radars[self.radars.currentText()]
        self.status.setText(self._describe())

    def _choose_radar(self) -> None:
        name = self.radars.currentText()
        if self._shown:
            self.radar.feed = self._shown.radars[name]
        if self.controls:
            self.controls.choose_radar(name)

    def _describe(self) -> str:
        session, frames = self._session, self._saved.frames
        if session.problem:
            return f"Not with these settings: {session.problem}"
        if not session.is_saved:
            total = counted(session.experiment.frames_expected, "frame")
            doing = f"Saving to {self._out}: {frames:,} of {total}."
            return doing + (" Changing a control ends the results there." if self.controls else "")
        saved = f"Saved {counted(frames, 'frame')} in {self._out}."
        if session.settings:
            return f"{saved} What runs now is not saved. Close the window to end."
        return f"{saved} Close the window to end."

    def closeEvent(self, event: QtGui.QCloseEvent) -> None:
        super().closeEvent(event)
        self._timer.stop()
        self.closed.emit()


def run_in_window(session: Session, out: Path, stop: threading.Event) -> None:
    """Run a session until its window is closed or `stop` is set. Raises what it has raised."""
    window, loop = LiveWindow(session, out, stop), QtCore.QEventLoop()
    window.closed.connect(loop.quit)
    session.start()
    try:
        # A folder that cannot be written is refused before a window has flashed up.
        while not session.has_begun.wait(_TICK_MS / 1000) and not stop.is_set():
            pass
        if not session.failure:
            window.show()
            loop.exec()
    finally:
        QtWidgets.QApplication.processEvents()  # takes the window off the screen
        session.close()
        window.deleteLater()
        QtWidgets.QApplication.sendPostedEvents(None, QtCore.QEvent.Type.DeferredDelete)
    if session.failure:
        raise session.failure
