# SPDX-License-Identifier: GPL-3.0-or-later
"""The frame around each picture, and when it is drawn."""

import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Generic, TypeVar

from . import theme
from .feeds import Feed, Picture
from .qt import QtCore, QtGui, QtWidgets

F = TypeVar("F", bound=Feed[Any])

# Drawing holds Python's lock, which blocks need too. So it rests this many times as long.
_REST = 3
_LONGEST_REST_SECONDS = 2.0


class _DrawingTime:
    """The time that all our pictures have taken. Other widgets in the window are not counted."""

    def __init__(self) -> None:
        self.total_s = 0.0

    @contextmanager
    def counted(self) -> Iterator[None]:
        start_s = time.thread_time()
        try:
            yield
        finally:
            self.total_s += time.thread_time() - start_s


drawing_time = _DrawingTime()


def check_thread() -> None:
    """Qt aborts the process for a widget that is made without this."""
    application = QtWidgets.QApplication.instance()
    if not isinstance(application, QtWidgets.QApplication):
        raise RuntimeError(
            "a display needs a QApplication: make one first, or in GRC set Generate Options to "
            "QT GUI"
        )
    if QtCore.QThread.currentThread() != application.thread():
        raise RuntimeError("a display must be made in the thread of the QApplication")


def frame_count(picture: Picture) -> str:
    return f"frame {picture.frame:,}, {picture.dropped:,} dropped"


class Panel(QtWidgets.QFrame, Generic[F]):
    """Draws its feed's newest picture, so often that all panels take a quarter of the time at most.

    Attributes:
        feed: May be replaced, from any thread.
        failure: What drawing has raised. It then stops, and the flowgraph goes on.
    """

    period_s = 0.035

    def __init__(self, feed: F, title: str) -> None:
        super().__init__()
        self.feed = feed
        self.failure: Exception | None = None
        self.setObjectName("panel")
        self.setStyleSheet(theme.STYLE)
        grows = QtWidgets.QSizePolicy.Policy.Expanding  # before the sliders beside it do
        self.setSizePolicy(grows, grows)
        self.title, self.caption = theme.label(title, "title"), theme.label("", "dim", shrinks=True)
        self.header = QtWidgets.QHBoxLayout()
        self.header.addWidget(self.title)
        self.header.addWidget(self.caption, 1)
        self.header.setSpacing(8)
        self.body = QtWidgets.QVBoxLayout(self)
        self.body.setContentsMargins(10, 8, 10, 6)
        self.body.setSpacing(4)
        self.body.addLayout(self.header)
        self._drawn: tuple[object, ...] = (None, None, None)
        self._is_stale = True
        self._busy_s = drawing_time.total_s
        self._timer = QtCore.QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self._tick)

    def lay_out(self, feed: F) -> None:
        """Called before the first picture of each feed."""

    def draw(self, feed: F) -> None:
        raise NotImplementedError

    def touch(self) -> None:
        """From any thread: draw again soon, also if no frame comes."""
        self._is_stale = True

    def refresh(self) -> None:
        """Draw now, if anything is new."""
        feed = self.feed
        earlier, now = self._drawn, (feed, feed.latest, feed.problem)
        if self._is_stale or any(old is not new for old, new in zip(earlier, now, strict=True)):
            self._is_stale, self._drawn = False, now
            if feed is not earlier[0]:
                self.lay_out(feed)
            self.draw(feed)
            if feed.problem or feed.latest is None:
                self.caption.setText(feed.problem or "waiting for the first frame")

    def attempt(self, drawing: Callable[..., None], *arguments: Any) -> None:
        """For an exception that reached Qt, PyQt would abort the process and any recording."""
        try:
            if not self.failure:
                drawing(*arguments)
        except Exception as error:
            self.failure = error
            self.caption.setText(f"stopped by {type(error).__name__}: {error}")
            traceback.print_exc()

    def showEvent(self, event: QtGui.QShowEvent) -> None:
        super().showEvent(event)
        self._busy_s = drawing_time.total_s
        self._timer.start(0)

    def _tick(self) -> None:
        if self.failure or not self.isVisible():
            return
        with drawing_time.counted():
            self.attempt(self.refresh)
        earlier, self._busy_s = self._busy_s, drawing_time.total_s
        rest_s = min((1 + _REST) * (self._busy_s - earlier), _LONGEST_REST_SECONDS)
        self._timer.start(round(1000 * max(self.period_s, rest_s)))
