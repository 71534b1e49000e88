# SPDX-License-Identifier: GPL-3.0-or-later
"""The numeric arrays of a .npy, .npz or .mat file. Nothing is ever unpickled."""

import functools
import math
import zipfile
from dataclasses import replace
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ...common import InputError
from ..inputs import file_size
from .lazy_array import MAX_ARRAYS, LazyArray, mapped, of_type, reading, refuse_beyond_limit
from .matlab import open_mat

SUFFIXES = (".npy", ".npz", ".mat")
_MOST_HEADER_BYTES = 2**16
_Header = tuple[tuple[int, ...], bool, np.dtype[Any]]


def open_arrays(path: Path, suffix: str = "") -> dict[str, LazyArray]:
    """Those that are not empty, by name. None is read yet. `suffix` stands for the file's own."""
    file_size(path, "it")
    with reading(path):
        opener = {".npy": _open_npy, ".npz": _open_npz}.get(suffix or path.suffix.lower(), open_mat)
        arrays = opener(path)
    return {name: array for name, array in arrays.items() if min(array.shape, default=1) > 0}


def _header(file: IO[bytes]) -> _Header:
    """The shape, whether the order is Fortran's, and the type."""
    layout: Any = np.lib.format
    if layout.read_magic(file) == (1, 0):
        return tuple(layout.read_array_header_1_0(file))
    start = file.tell()
    if int.from_bytes(file.read(4), "little") > _MOST_HEADER_BYTES:
        raise ValueError("its header is too long")
    file.seek(start)
    return tuple(layout.read_array_header_2_0(file))


def _open_npy(path: Path) -> dict[str, LazyArray]:
    with path.open("rb") as file:
        shape, fortran, dtype = _header(file)
        offset = file.tell()
        held = (file.seek(0, 2) - offset) // max(1, dtype.itemsize)
    if dtype.kind not in "iufc":
        raise InputError(f"it holds {dtype} and not numbers; save a plain complex array")
    if held < math.prod(shape):  # cut off, which leaves the start only if time varies slowest
        slowest = max(shape)
        axes = [length for length in (shape[::-1] if fortran else shape) if length != 1]
        if axes[:1] != [slowest] or shape.count(slowest) > 1:
            raise InputError("it is shorter than its header says; copy or save it again")
        kept = held // (math.prod(shape) // slowest)
        shape = tuple(kept if length == slowest else length for length in shape)
    array = of_type(
        path, shape, dtype, lambda index: mapped(path, offset, dtype, shape, fortran=fortran)[index]
    )
    return {path.stem: array if fortran else replace(array, offset=offset)}


def _open_npz(path: Path) -> dict[str, LazyArray]:
    @functools.lru_cache(maxsize=1)
    def whole(name: str) -> NDArray[Any]:
        refuse_beyond_limit(sizes[name])
        with zipfile.ZipFile(path) as archive, archive.open(name) as file:
            layout: Any = np.lib.format
            return np.asarray(layout.read_array(file, allow_pickle=False))

    def fetch(name: str, index: Any) -> NDArray[Any]:
        return np.asarray(whole(name)[index])

    arrays, sizes = {}, {}
    with zipfile.ZipFile(path) as archive:
        for name in [name for name in archive.namelist() if name.endswith(".npy")][:MAX_ARRAYS]:
            with archive.open(name) as file:
                shape, _, dtype = _header(file)
            if dtype.kind in "iufc":
                sizes[name] = math.prod(shape) * dtype.itemsize
                arrays[name[:-4]] = of_type(path, shape, dtype, functools.partial(fetch, name))
    return arrays
