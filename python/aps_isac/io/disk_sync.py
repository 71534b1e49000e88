# SPDX-License-Identifier: GPL-3.0-or-later
"""Makes what has been written survive a crash of the computer, and not only of the program."""

import contextlib
import errno
import os
import threading
from collections.abc import Sequence
from pathlib import Path

from .outputs import naming

EVERY_S = 2.0


class DiskSync:
    """Syncs files and their folders every few seconds, in a thread of its own.

    A sync can take seconds, for which no stream may wait.
    """

    def __init__(self, files: Sequence[Path]) -> None:
        self._paths = [*files, *{file.parent for file in files}]
        self._closing = threading.Event()
        self._failure: OSError | None = None
        self._thread = threading.Thread(target=self._run, name="disk sync", daemon=True)
        self._thread.start()

    def _run(self) -> None:
        try:
            while not self._closing.wait(EVERY_S):
                self.sync()
        except OSError as error:
            self._failure = error

    def sync(self) -> None:
        for path in self._paths:
            with naming(path), contextlib.suppress(FileNotFoundError):
                descriptor = os.open(path, os.O_RDONLY)
                try:
                    os.fsync(descriptor)
                except OSError as error:
                    if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # no such thing there
                        raise
                finally:
                    os.close(descriptor)

    def check(self) -> None:
        """Raises what the disk has answered, which it may do only now for an earlier write."""
        if self._failure:
            raise self._failure

    def close(self) -> None:
        self._closing.set()
        self._thread.join()
