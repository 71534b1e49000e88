# SPDX-License-Identifier: GPL-3.0-or-later
"""A script that reads one MATLAB 7.3 file for `hdf5.py`, so it imports nothing of the package.

It answers in lines of JSON: first with the arrays, and then to each line `[name, index]` with a
shape, which the values follow as bytes. After an `error` it ends.
"""

import itertools
import json
import math
import signal
import sys
from collections.abc import Iterator
from typing import Any

import h5py
import numpy as np

_BEST_COMPRESSION = 2000  # deflate stops at 1,032
_TIMEOUT_CPU_S = 60  # for one answer; a damaged file can send the library round in a circle


def _answer(**content: object) -> None:
    sys.stdout.buffer.write(json.dumps(content).encode() + b"\n")
    sys.stdout.buffer.flush()


def _arrays(file: Any, most: int) -> Iterator[dict[str, Any]]:
    """MATLAB has the axes reversed, and a complex number as a record."""
    for name in itertools.islice(file, most):
        # A link could bring in any other file.
        if not isinstance(name, str) or not isinstance(file.get(name, getlink=True), h5py.HardLink):
            continue
        if not isinstance(dataset := file[name], h5py.Dataset) or dataset.shape is None:
            continue
        is_record = dataset.dtype.names == ("real", "imag")
        dtype = dataset.dtype["real"] if is_record else dataset.dtype
        if dtype.kind in "iufc":
            yield {
                "name": name,
                "shape": dataset.shape[::-1],
                "part": np.empty(0, dtype).real.dtype.str,
                "is_complex": is_record or dtype.kind == "c",
                "is_elsewhere": bool(dataset.is_virtual or dataset.external),
                "chunk_bytes": math.prod(dataset.chunks or ()) * dataset.dtype.itemsize,
            }


def _parts(dataset: Any, index: list[Any]) -> list[Any]:
    if math.prod(dataset.shape) > _BEST_COMPRESSION * dataset.file.id.get_filesize():
        raise ValueError("it claims more values than it can hold")
    axes = [each if isinstance(each, int) else slice(*each) for each in index]
    values = np.transpose(dataset[(*[slice(None)] * (dataset.ndim - len(axes)), *axes[::-1])])
    if values.dtype.names:
        return [values["real"], values["imag"]]
    return [values.real, values.imag] if values.dtype.kind == "c" else [values]


def serve(path: str, most_arrays: int) -> None:
    signal.setitimer(signal.ITIMER_PROF, _TIMEOUT_CPU_S)
    with h5py.File(path, "r") as file:
        arrays = {each["name"]: each for each in _arrays(file, most_arrays)}
        _answer(arrays=list(arrays.values()))
        datasets: dict[str, Any] = {}  # an open one keeps its last chunks unpacked
        for line in sys.stdin.buffer:
            signal.setitimer(signal.ITIMER_PROF, _TIMEOUT_CPU_S)
            name, index = json.loads(line)
            datasets = {name: datasets[name] if name in datasets else file[name]}
            parts = np.array(_parts(datasets[name], index), arrays[name]["part"])
            _answer(shape=parts.shape)
            sys.stdout.buffer.write(parts.tobytes())
            sys.stdout.buffer.flush()


if __name__ == "__main__":
    try:
        serve(sys.argv[1], int(sys.argv[2]))
    except Exception as error:
        _answer(error=str(error))
