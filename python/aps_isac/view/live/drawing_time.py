# SPDX-License-Identifier: GPL-3.0-or-later
"""The time that all our pictures have taken. Other widgets in the same window are not counted."""

import time
from collections.abc import Iterator
from contextlib import contextmanager


class _DrawingTime:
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
