# SPDX-License-Identifier: GPL-3.0-or-later
"""Complex samples in a file, read a piece at a time."""

import bisect
import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..dsp.arrays import Complex
from ..dsp.checks import InputError, SettingError

_DATATYPE = re.compile(r"([rc])(f32|f64|[iu](?:8|16|32))(_le|_be)?")
_UHD_NAMES = {"fc32": "cf32", "fc64": "cf64", "sc16": "ci16", "sc8": "ci8"}


def part_type(key: str, datatype: object) -> np.dtype[Any]:
    """The type of a real or an imaginary part, from SigMF's or UHD's name for a sample."""
    name = datatype.strip().lower() if isinstance(datatype, str) else ""
    if not (match := _DATATYPE.fullmatch(_UHD_NAMES.get(name, name))):
        raise SettingError(key, datatype, "must be a type such as 'cf32_le', 'ci16_le' or 'cu8'")
    if match[1] == "r":
        raise SettingError(key, datatype, "the samples are real-valued; record complex baseband")
    return np.dtype(f"{'>' if match[3] == '_be' else '<'}{match[2][0]}{int(match[2][1:]) // 8}")


def as_complex(parts: NDArray[Any]) -> Complex:
    """From [sample, 2]. Integers are scaled to the range -1 to 1."""
    with np.errstate(over="ignore", invalid="ignore"):
        values = np.ascontiguousarray(parts, np.float32)
    if parts.dtype.kind != "f":
        values = values / np.float32(2 ** (8 * parts.itemsize - 1)) - (parts.dtype.kind == "u")
    return np.asarray(values.view(np.complex64)[:, 0])


def file_size(path: Path) -> int:
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: not a regular file; save the samples to one first")
        with path.open("rb") as file:
            return file.seek(0, 2)
    except OSError as error:
        raise InputError(f"{path}: cannot read the samples: {error.strerror}") from None


class Extent(NamedTuple):
    byte: int
    samples: int


class FileSamples:
    """One of some interleaved channels, in stretches of a file."""

    def __init__(
        self,
        path: Path,
        part: np.dtype[Any],
        extents: Sequence[Extent],
        channels: int,
        channel: int,
    ) -> None:
        self._path, self._part, self._extents = path, part, extents
        self._channels, self._channel = channels, channel
        self._starts = [0, *itertools.accumulate(each.samples for each in extents)]

    def __len__(self) -> int:
        return self._starts[-1]

    def read(self, start: int, count: int) -> Complex:
        pieces, width, end = [np.zeros(0, np.complex64)], 2 * self._channels, start + count
        while start < end:
            n = bisect.bisect_right(self._starts, start) - 1
            taken = min(end, self._starts[n + 1]) - start
            byte = self._extents[n].byte + (start - self._starts[n]) * width * self._part.itemsize
            parts = np.fromfile(self._path, self._part, taken * width, offset=byte)
            if parts.size < taken * width:
                raise InputError(f"{self._path}: the file became shorter while it was read")
            pieces.append(as_complex(parts.reshape(taken, -1, 2)[:, self._channel]))
            start += taken
        return pieces[1] if len(pieces) == 2 else np.concatenate(pieces)


class ArraySamples:
    """A vector of complex numbers, or pairs of I and Q [sample, 2]."""

    def __init__(self, array: NDArray[Any]) -> None:
        self._array = array

    def __len__(self) -> int:
        return len(self._array)

    def read(self, start: int, count: int) -> Complex:
        part = self._array[start : start + count]
        return as_complex(np.stack([part.real, part.imag], axis=1) if part.ndim == 1 else part)
