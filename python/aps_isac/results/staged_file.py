# SPDX-License-Identifier: GPL-3.0-or-later
"""A file for HDF5 that stays readable when the disk fills or the process is killed."""

import io
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any


class StagedFile(io.FileIO):
    """What lengthens the file is written at once, and what changes it waits for `commit`.

    So the disk holds the state of the last commit, and a tail that nothing points to yet. A failed
    write is hidden from HDF5, which would crash on it, until `check` raises it.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path, "x+")
        self._committed_bytes = 0
        self._changes: list[tuple[int, bytes]] = []
        self._failure: OSError | None = None

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self._failure = error

    def _put(self, at: int, data: memoryview) -> None:
        with self._guarded():
            while data and not self._failure:
                done = os.pwrite(self.fileno(), data, at)
                at, data = at + done, data[done:]

    def write(self, data: Any) -> int:
        whole, at = memoryview(data).cast("B"), self.tell()
        inside = max(0, self._committed_bytes - at)
        self._put(at + inside, whole[inside:])
        if waiting := whole if self._failure else whole[:inside]:
            self._changes.append((at, bytes(waiting)))
        self.seek(at + len(whole))
        return len(whole)

    def readinto(self, buffer: Any) -> int:
        whole, at = memoryview(buffer).cast("B"), self.tell()
        found = super().readinto(whole) or 0
        whole[found:] = bytes(len(whole) - found)
        for start, data in self._changes:
            first, last = max(at, start), min(at + len(whole), start + len(data))
            if first < last:
                whole[first - at : last - at] = data[first - start : last - start]
        return len(whole)

    def truncate(self, size: int | None = None) -> int:
        """Never below what has been committed."""
        size = max(self.tell() if size is None else size, self._committed_bytes)
        with self._guarded():
            return size if self._failure else super().truncate(size)
        return size

    def commit(self) -> None:
        """After HDF5 has flushed."""
        # The superblock is first: it tells how far the file reaches, and so must cover all others.
        for at, data in sorted(self._changes, key=lambda change: change[0] > 0):
            self._put(at, memoryview(data))
        self.check()
        self._changes.clear()
        self._committed_bytes = os.fstat(self.fileno()).st_size

    def check(self) -> None:
        if self._failure:
            raise OSError(self._failure.errno, self._failure.strerror, str(self.name))
