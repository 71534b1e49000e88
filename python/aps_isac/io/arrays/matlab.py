# SPDX-License-Identifier: GPL-3.0-or-later
"""MATLAB's files. Only plain numeric variables are looked at.

Versions 5 to 7 are read here, as MathWorks' "MAT-File Format" lays them out, because SciPy's reader
crashes on damaged files and can only read a variable whole.
"""

import functools
import math
import struct
import warnings
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...common import InputError
from .hdf5 import is_hdf5, open_hdf5
from .lazy_array import (
    MAX_ARRAYS,
    LazyArray,
    Parts,
    Selection,
    mapped,
    of_type,
    refuse_beyond_limit,
)

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_COMPLEX, _LOGICAL = 0x800, 0x200
_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), start=6))
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_DESCRIPTION_BYTES = 4096  # more than a variable's flags, shape and name take
_DAMAGED = "it is damaged or cut off; copy or save it again"
_Read = Callable[[int, int], bytes]  # from a byte, so many


def open_mat(path: Path) -> dict[str, LazyArray]:
    header = _bytes(path, 0, _HEADER_BYTES)
    if is_hdf5(path):
        return dict(open_hdf5(path))
    if 0 in header[:4]:
        return dict(_version_4(path))
    if header[124:] not in (b"\x00\x01IM", b"\x01\x00MI"):
        raise InputError("it is not a whole MATLAB file; from Octave, save with -v7")
    return dict(_version_5(path, "<" if header.endswith(b"IM") else ">"))


def _bytes(path: Path, start: int, count: int) -> bytes:
    with path.open("rb") as file:
        file.seek(start)
        return file.read(count)


def _version_4(path: Path) -> Iterator[tuple[str, LazyArray]]:
    import scipy.io

    refuse_beyond_limit(path.stat().st_size)
    with path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)  # that the values "may be corrupt"
        listed = scipy.io.whosmat(file)
        refuse_beyond_limit(sum(16 * abs(math.prod(map(int, shape))) for _, shape, _ in listed))
        arrays = scipy.io.loadmat(file)
    for name, array in arrays.items():
        if isinstance(array, np.ndarray) and array.dtype.kind in "iufc":
            yield name, of_type(path, array.shape, array.dtype, array.__getitem__)


class _Element(NamedTuple):
    kind: int
    start: int
    size: int
    following: int


def _element(read: _Read, order: str, at: int) -> _Element:
    if len(tag := read(at, 8)) < 8:
        raise InputError(_DAMAGED)
    kind, size = struct.unpack(f"{order}II", tag)
    if kind >> 16:  # up to four bytes share their tag's eight
        return _Element(kind & 0xFFFF, at + 4, kind >> 16, at + 8)
    return _Element(kind, at + 8, size, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8))


def _version_5(path: Path, order: str) -> Iterator[tuple[str, LazyArray]]:
    at, end = _HEADER_BYTES, path.stat().st_size
    for _ in range(MAX_ARRAYS):
        if at >= end:
            return
        element = _element(functools.partial(_bytes, path), order, at)
        if element.start + element.size > end or element.kind not in (_MATRIX, _COMPRESSED):
            raise InputError(_DAMAGED)
        yield from _variable(path, order, element)
        at = element.following


def _variable(path: Path, order: str, element: _Element) -> Iterator[tuple[str, LazyArray]]:
    is_packed = element.kind == _COMPRESSED

    @functools.lru_cache(maxsize=1)
    def unpacked(most: int) -> bytes:
        packed = _bytes(path, element.start, min(element.size, 2 * most))
        return zlib.decompressobj().decompress(packed, most)

    def read(most: int, at: int, count: int) -> bytes:
        return unpacked(most)[at : at + count] if is_packed else _bytes(path, at, count)

    head = functools.partial(read, _DESCRIPTION_BYTES)
    at, fields = 8 if is_packed else element.start, []
    for _ in range(3 if element.size else 0):
        field = _element(head, order, at)
        fields.append(head(field.start, min(field.size, _DESCRIPTION_BYTES)))
        at = field.following
        flags = struct.unpack_from(f"{order}I", fields[0])[0]
        if flags & 0xFF not in _CLASSES or flags & _LOGICAL:
            return
    if not fields or not fields[2]:  # without a name, it is MATLAB's own store of objects
        return
    shape = tuple(np.frombuffer(fields[1], f"{order}i4").tolist())
    part, parts = np.dtype(_CLASSES[flags & 0xFF]), 2 if flags & _COMPLEX else 1
    count = math.prod(shape)

    def fetch(index: Selection) -> Parts:
        most, found, start = at + parts * (count * part.itemsize + 16), [], at
        refuse_beyond_limit(most if is_packed else 0)
        for _ in range(parts):
            values = _element(functools.partial(read, most), order, start)
            # Whole numbers may be stored in a smaller type than their class.
            dtype = np.dtype(order + _TYPES.get(values.kind, "V1"))
            if dtype.kind == "V" or values.size != count * dtype.itemsize:
                raise InputError(_DAMAGED)
            array = (
                np.frombuffer(unpacked(most), dtype, count, values.start).reshape(shape, order="F")
                if is_packed
                else mapped(path, values.start, dtype, shape, fortran=True)
            )
            found.append(array[index])
            start = values.following
        return tuple(found)

    yield fields[2].decode(errors="replace"), LazyArray(path, shape, part, parts == 2, fetch)
