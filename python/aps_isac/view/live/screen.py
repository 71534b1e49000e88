# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds out whether a window can open, before anything else is done."""

import functools
import os
import subprocess
import sys
from typing import Any

from ...common import InputError

_PATIENCE_SECONDS = 20
# Without a screen Qt aborts its process, so another process tries first.
_TRIAL = """
import os
from PyQt5 import QtCore, QtGui
def tell(kind, context, text):
    print(text, flush=True)
    if kind == QtCore.QtFatalMsg:
        os._exit(1)
QtCore.qInstallMessageHandler(tell)
application = QtGui.QGuiApplication(["aps-isac"])
os._exit(0)
"""


def open_screen() -> None:
    """Start Qt, or raise an InputError that says what is missing."""
    try:
        from .qt import QtWidgets
    except ImportError as error:
        raise InputError(f"--live: {error}") from None
    if QtWidgets.QApplication.instance():
        return
    if reason := _why_no_screen():
        raise InputError(
            f"--live: there is no screen ({reason}); run it on a desktop or through `ssh -X`, "
            "or leave out --live"
        )
    _application()


@functools.cache  # keeps it until the process ends
def _application() -> Any:
    from .qt import QtCore, QtWidgets

    QtWidgets.QApplication.setAttribute(QtCore.Qt.ApplicationAttribute.AA_EnableHighDpiScaling)
    return QtWidgets.QApplication(["aps-isac"])


def _why_no_screen() -> str:
    names = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    if not any(map(os.environ.get, names)) and sys.platform == "linux":
        return "DISPLAY is not set"
    try:
        trial = subprocess.run(
            [sys.executable, "-c", _TRIAL],
            cwd="/",  # Python would look for modules in the working folder
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=_PATIENCE_SECONDS,
        )
    except subprocess.TimeoutExpired:
        return f"the display gave no answer in {_PATIENCE_SECONDS} s"
    if not trial.returncode:
        return ""
    said = [line for line in trial.stdout.splitlines() if "XDG_RUNTIME_DIR" not in line]
    return f"Qt says: {said[0].strip()}" if said else "Qt could not start"
