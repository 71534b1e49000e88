# SPDX-License-Identifier: GPL-3.0-or-later
"""Real windows on an X server of this process's own, and what can be seen in them."""

import functools
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pytest
from gnuradio.aps_isac.view.live.panel import Panel
from PyQt5 import QtCore, QtGui, QtWidgets

from support.flow import PATIENCE_SECONDS


@functools.cache
def _started():
    """The server ends by itself when this process lets go of it. Qt could not outlive it."""
    if not shutil.which("Xvfb"):
        pytest.skip("the displays need Xvfb")
    server = subprocess.Popen(
        [
            "Xvfb",
            "-displayfd",
            "1",
            "-nolisten",
            "tcp",
            "-terminate",
            "-screen",
            "0",
            "1600x1000x24",
        ],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        text=True,
    )
    number = server.stdout.readline().strip()
    assert number, "Xvfb did not start"
    application = QtWidgets.QApplication(["test", "-platform", "xcb", "-display", f":{number}"])
    application.setQuitOnLastWindowClosed(False)
    settings = tempfile.TemporaryDirectory()  # GRC's windows store their geometry
    QtCore.QSettings.setPath(
        QtCore.QSettings.NativeFormat, QtCore.QSettings.UserScope, settings.name
    )
    environment = {
        "DISPLAY": f":{number}",
        "QT_QPA_PLATFORM": "xcb",
        "XDG_CONFIG_HOME": settings.name,
    }
    return application, environment, server, settings


@pytest.fixture
def screen(monkeypatch):
    """Fails the test if any drawing has, and closes the windows after it."""
    application, raised = _started()[0], []
    monkeypatch.setattr(sys, "excepthook", lambda kind, error, trace: raised.append(error))
    yield application
    failures = [getattr(each, "failure", None) for each in application.allWidgets()]
    for window in [
        w for w in application.topLevelWidgets() if w.isVisible() or isinstance(w, Panel)
    ]:
        discard(window)
    assert [*raised, *filter(None, failures)] == []


def discard(window):
    window.close()
    window.deleteLater()
    QtWidgets.QApplication.sendPostedEvents(None, QtCore.QEvent.DeferredDelete)


def until(condition):
    """Run Qt's loop until this holds."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while True:
        QtWidgets.QApplication.processEvents()
        if result := condition():
            return result
        assert time.monotonic() < deadline, "it never came to that"
        time.sleep(0.01)


def show(widget, size=(800, 500)):
    widget.resize(*size)
    widget.show()
    until(widget.windowHandle().isExposed)
    return widget


def says(widget, text):
    """Whether a label in sight has this text in it."""
    labels = widget.findChildren(QtWidgets.QLabel)
    return any(text in label.text() for label in labels if label.isVisible())


def rows(table_panel):
    model = table_panel.table.model()
    columns = [n for n in range(model.columnCount()) if not table_panel.table.isColumnHidden(n)]
    return [[model.index(row, n).data() for n in columns] for row in range(model.rowCount())]


def _place(canvas, x, y):
    return canvas.mapFromScene(canvas.box.mapViewToScene(QtCore.QPointF(x, y)))


def colours(canvas, x, y, reach=0):
    """The pixels [count, RGB] that the X server has around a point on a plot's axes."""
    window, size = canvas.window(), 2 * reach + 1
    at = canvas.viewport().mapTo(window, _place(canvas, x, y))
    grabbed = window.screen().grabWindow(window.winId(), at.x() - reach, at.y() - reach, size, size)
    image = grabbed.toImage()
    return np.array([image.pixelColor(i, j).getRgb()[:3] for i, j in np.ndindex(size, size)])


def has_colour(canvas, x, y, colour, reach=0):
    wanted = QtGui.QColor(colour).getRgb()[:3]
    return bool((abs(colours(canvas, x, y, reach) - wanted).max(axis=1) <= 24).any())


def point_at(canvas, x, y):
    none = QtCore.Qt.NoButton
    move = QtGui.QMouseEvent(
        QtCore.QEvent.MouseMove, _place(canvas, x, y), none, none, QtCore.Qt.NoModifier
    )
    QtWidgets.QApplication.sendEvent(canvas.viewport(), move)


def run_until_it_says(program, text):
    """Run a Qt program in a process of its own, and close its window in mid-stream."""
    ended = subprocess.run(
        [sys.executable, Path(__file__).with_name("closer.py"), text, program],
        env=os.environ | _started()[1],
        capture_output=True,
        text=True,
        timeout=PATIENCE_SECONDS,
    )
    assert (ended.returncode, ended.stdout) == (0, f"saw {text}\n"), ended.stderr
    assert "Traceback" not in ended.stderr
