# SPDX-License-Identifier: GPL-3.0-or-later
"""Qt and pyqtgraph, loaded in the order that makes pyqtgraph take GNU Radio's Qt."""

try:
    from PyQt5 import QtCore, QtGui, QtWidgets  # noqa: I001
    import pyqtgraph as pg
except ImportError as error:
    raise ImportError(
        f"the displays need PyQt5 and pyqtgraph ({error}); install them, on Debian or Ubuntu "
        "with: sudo apt install python3-pyqt5 python3-pyqtgraph"
    ) from error

if pg.Qt.QT_LIB != "PyQt5":
    raise ImportError(
        f"pyqtgraph has chosen {pg.Qt.QT_LIB}, and GNU Radio's windows are PyQt5's; "
        "set PYQTGRAPH_QT_LIB=PyQt5"
    )

__all__ = ["QtCore", "QtGui", "QtWidgets", "pg"]
