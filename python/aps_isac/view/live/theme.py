# SPDX-License-Identifier: GPL-3.0-or-later
"""Colours. They are set on our own widgets alone, never on the application or on pyqtgraph."""

from .qt import QtCore, QtGui, QtWidgets

WINDOW, PANEL, PLOT, LINE = "#0d1015", "#171b23", "#0f1218", "#323a48"
TEXT, DIM, ACCENT = "#e6e9ef", "#98a2b3", "#5aa9f0"
GOOD, WARNING, BAD = "#6fd08c", "#f2c14e", "#ff7b72"
# In the order of the report's, and light enough for a dark ground.
_UES = (
    *("#5aa9f0", "#ffa24d", "#5fd068", "#ff6b6b", "#b996f0"),
    *("#d2a183", "#f58fd6", "#b5bdc9", "#d9d94a", "#45d5e6"),
)

STYLE = f"""
QWidget {{ color: {TEXT}; }}
QWidget#window {{ background: {WINDOW}; }}
QFrame#panel {{ background: {PANEL}; border-radius: 6px; }}
QLabel {{ background: transparent; }}
QLabel#title {{ font-weight: bold; }}
QLabel#dim {{ color: {DIM}; }}
QPushButton, QComboBox {{
    background: {PLOT}; border: 1px solid {LINE}; border-radius: 4px; padding: 2px 8px;
}}
QPushButton:hover, QPushButton:focus, QComboBox:hover, QComboBox:focus {{ border-color: {ACCENT}; }}
QPushButton:checked {{ background: #24466b; }}
QPushButton:disabled {{ color: {LINE}; }}
QComboBox {{ combobox-popup: 0; padding-right: 20px; }}
QComboBox::drop-down {{ border: none; width: 0; }}
QAbstractItemView, QLineEdit {{
    background: {PANEL}; alternate-background-color: #1b202a; border: none; outline: none;
    selection-background-color: #24466b; selection-color: {TEXT};
}}
QHeaderView, QHeaderView::section {{ background: {PANEL}; color: {DIM}; border: none; }}
QHeaderView::section {{ border-bottom: 1px solid {LINE}; padding: 2px 3px; }}
QScrollBar {{ background: {PANEL}; width: 8px; height: 8px; }}
QScrollBar::handle {{ background: {LINE}; border-radius: 4px; min-height: 20px; }}
QScrollBar::add-line, QScrollBar::sub-line {{ width: 0; height: 0; }}
QScrollBar::add-page, QScrollBar::sub-page {{ background: none; }}
QSlider::groove:horizontal {{ background: {LINE}; height: 4px; border-radius: 2px; }}
QSlider::sub-page:horizontal {{ background: {ACCENT}; border-radius: 2px; }}
QSlider::handle:horizontal {{
    background: {TEXT}; width: 12px; margin: -4px 0; border-radius: 6px;
}}
QSlider::handle:horizontal:focus {{ background: {ACCENT}; }}
QSplitter::handle {{ background: {WINDOW}; }}
"""


def colour(name: str, opacity: float = 1.0) -> QtGui.QColor:
    made = QtGui.QColor(name)
    made.setAlphaF(opacity)
    return made


def ue_colour(position: int, opacity: float = 1.0) -> QtGui.QColor:
    return colour(_UES[position % len(_UES)], opacity)


def label(text: str = "", role: str = "", *, shrinks: bool = False) -> QtWidgets.QLabel:
    """Its text is never read as HTML. One that `shrinks` does not push the layout about."""
    made = QtWidgets.QLabel()
    made.setTextFormat(QtCore.Qt.TextFormat.PlainText)
    made.setText(text)
    made.setObjectName(role)
    if shrinks:
        policy = QtWidgets.QSizePolicy.Policy
        made.setSizePolicy(policy.Ignored, policy.Preferred)
    return made


def switch(text: str) -> QtWidgets.QPushButton:
    made = QtWidgets.QPushButton(text)
    made.setCheckable(True)
    return made


class Chooser(QtWidgets.QComboBox):
    """A list of names, as wide as a short one."""

    def __init__(self) -> None:
        super().__init__()
        self.setSizeAdjustPolicy(self.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(7)
        self._names: list[str] = []

    def offer(self, names: list[str], chosen: int) -> None:
        if names != self._names:
            self._names = names
            self.clear()
            self.addItems(names)
        if not self.view().isVisible():
            self.setCurrentIndex(chosen)

    def paintEvent(self, event: QtGui.QPaintEvent) -> None:
        # A style sheet can take an arrow only from a file.
        super().paintEvent(event)
        painter = QtGui.QPainter(self)
        painter.setRenderHint(QtGui.QPainter.RenderHint.Antialiasing)
        painter.setPen(QtGui.QPen(colour(DIM), 1.5))
        x, y = self.width() - 12, self.height() / 2
        corners = [(x - 4, y - 2), (x, y + 2), (x + 4, y - 2)]
        painter.drawPolyline(QtGui.QPolygonF([QtCore.QPointF(*each) for each in corners]))
        painter.end()
