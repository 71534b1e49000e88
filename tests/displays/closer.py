# SPDX-License-Identifier: GPL-3.0-or-later
"""closer.py TEXT PROGRAM: runs a Qt program, and closes its windows once they show the text."""

import runpy
import sys

from PyQt5.QtCore import QTimer
from PyQt5.QtWidgets import QApplication, QLabel

text, program = sys.argv[1:]
loop = QApplication.exec


def watched_loop(application):
    def look():
        labels = [each for each in application.allWidgets() if isinstance(each, QLabel)]
        if any(text in label.text() for label in labels if label.isVisible()):
            timer.stop()
            print("saw", text)
            application.closeAllWindows()

    timer = QTimer(timeout=look)
    timer.start(20)
    return loop()


QApplication.exec = QApplication.exec_ = watched_loop
sys.argv = [program]
runpy.run_path(program, run_name="__main__")
