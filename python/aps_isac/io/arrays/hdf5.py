# SPDX-License-Identifier: GPL-3.0-or-later
"""MATLAB 7.3 files, read by another process because the HDF5 library crashes on damaged ones."""

import contextlib
import functools
import json
import math
import os
import subprocess
import sys
import threading
import weakref
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ...common import InputError
from .lazy_array import MAX_ARRAYS, LazyArray, Parts, Selection, refuse_beyond_limit

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SIGNATURE_BYTES = (0, 512)  # MATLAB puts a header of its own in front


def is_hdf5(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(1024)
    return any(start.startswith(_SIGNATURE, byte) for byte in _SIGNATURE_BYTES)


def open_hdf5(path: Path) -> Iterator[tuple[str, LazyArray]]:
    """The process lasts as long as any of these arrays."""
    server = _Server(path)
    for array in server.answer()["arrays"]:
        name, shape, part = array["name"], tuple(array["shape"]), np.dtype(array["part"])
        if array["is_elsewhere"]:
            raise InputError(f"its {name!r} is kept in other files; save it whole, in one")
        fetch = functools.partial(server.fetch, array)
        yield name, LazyArray(path, shape, part, array["is_complex"], fetch)


class _Server:
    def __init__(self, path: Path) -> None:
        self._process: Any = subprocess.Popen(
            [sys.executable, Path(__file__).with_name("hdf5_server.py"), path, str(MAX_ARRAYS)],
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C is for us, and the frames under way are finished
        )
        self._lock = threading.Lock()
        weakref.finalize(self, _end, self._process)

    def answer(self) -> Any:
        if not (line := self._process.stdout.readline()):
            raise ValueError(f"its reader ended with status {self._process.wait()}")
        if "error" in (content := json.loads(line)):
            raise ValueError(content["error"])
        return content

    def fetch(self, array: dict[str, Any], index: Selection) -> Parts:
        refuse_beyond_limit(array["chunk_bytes"])
        axes = [each if isinstance(each, int) else (each.start, each.stop) for each in index]
        part = np.dtype(array["part"])
        with self._lock:
            self._process.stdin.write(json.dumps([array["name"], axes]).encode() + b"\n")
            self._process.stdin.flush()
            shape = self.answer()["shape"]
            values = self._process.stdout.read(math.prod(shape) * part.itemsize)
        return tuple(np.frombuffer(values, part).reshape(shape))


def _end(process: "subprocess.Popen[bytes]") -> None:
    with contextlib.suppress(BrokenPipeError), process:
        process.kill()
