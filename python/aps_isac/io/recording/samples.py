# SPDX-License-Identifier: GPL-3.0-or-later
"""Complex samples in a file, read a piece at a time."""

import abc
import bisect
import itertools
import os
import re
import weakref
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common import Complex, InputError, SettingError
from ..arrays.lazy_array import LazyArray, Selection

_DATATYPE = re.compile(r"([rc])(f32|f64|[iu](?:8|16|32))(_le|_be)?")
_UHD_NAMES = {"fc32": "cf32", "fc64": "cf64", "sc16": "ci16", "sc8": "ci8"}
INT24 = np.dtype([("low", "<u2"), ("high", "i1")])
Pairs = Sequence[NDArray[np.float32]]  # for each channel, [sample, I or Q]
_PIECE_BYTES = 2**18  # converted at a time, so as to stay in the cache


def part_type(key: str, datatype: object) -> np.dtype[Any]:
    """The type of a real or an imaginary part, from SigMF's or UHD's name for a sample."""
    name = datatype.strip().lower() if isinstance(datatype, str) else ""
    if not (match := _DATATYPE.fullmatch(_UHD_NAMES.get(name, name))):
        raise SettingError(key, datatype, "must be a type such as 'cf32_le', 'ci16_le' or 'cu8'")
    if match[1] == "r":
        raise SettingError(key, datatype, "the samples are real-valued; record complex baseband")
    return np.dtype(f"{'>' if match[3] == '_be' else '<'}{match[2][0]}{int(match[2][1:]) // 8}")


def _convert(parts: NDArray[Any], out: NDArray[Any]) -> None:
    """Integers are scaled to the range -1 to 1."""
    if parts.dtype == INT24:
        parts = parts["high"].astype(np.int32) << 24 | parts["low"].astype(np.int32) << 8
    with np.errstate(over="ignore", invalid="ignore"):
        out[...] = parts
    if parts.dtype.kind in "iu":
        out *= 2.0 ** (1 - 8 * parts.itemsize)
    if parts.dtype.kind == "u":
        out -= 1


class Samples(abc.ABC):
    """One channel of a recording, from which the others can be had. Any thread may read it."""

    @abc.abstractmethod
    def __len__(self) -> int: ...

    @abc.abstractmethod
    def _fill(self, start: int, channels: Pairs) -> None: ...

    def read_into(self, start: int, out: Complex) -> None:
        """Fill a contiguous complex64 array with the samples from `start` on."""
        self.read_channels(start, [out])

    def read_channels(self, start: int, outs: Iterable[Complex]) -> None:
        """The same for this channel and those after it, an array each."""
        pairs = []
        for out in outs:
            if out.dtype != np.complex64 or not out.flags.c_contiguous:
                raise TypeError("out must be a contiguous complex64 array")
            if not 0 <= start <= (size := len(self)) - out.size:
                raise IndexError(f"samples {start} to {start + out.size} are not among the {size}")
            pairs.append(out.reshape(-1).view(np.float32).reshape(-1, 2))
        self._fill(start, pairs)

    def read(self, start: int, count: int) -> Complex:
        self.read_into(start, out := np.empty(count, np.complex64))
        return out


class MemorySamples(Samples):
    """For each channel a complex vector, or real [sample, I or Q], of any type and stride.

    They are not copied.
    """

    def __init__(self, *channels: NDArray[Any]) -> None:
        self._arrays = channels

    def __len__(self) -> int:
        return len(self._arrays[0])

    def _fill(self, start: int, channels: Pairs) -> None:
        for array, pairs in zip(self._arrays, channels, strict=False):
            piece = array[start : start + len(pairs)]
            _convert(piece, pairs.view(np.complex64)[:, 0] if piece.ndim == 1 else pairs)


class SwappedSamples(Samples):
    """With I and Q exchanged."""

    def __init__(self, samples: Samples) -> None:
        self._samples = samples

    def __len__(self) -> int:
        return len(self._samples)

    def _fill(self, start: int, channels: Pairs) -> None:
        self._samples._fill(start, channels)
        for pairs in channels:
            pairs[:] = pairs[:, ::-1]


class LaterChannel(Samples):
    """The one that lies so many `steps` after another."""

    def __init__(self, samples: Samples, steps: int) -> None:
        self._samples, self._steps = samples, steps

    def __len__(self) -> int:
        return len(self._samples)

    def _fill(self, start: int, channels: Pairs) -> None:
        self._samples._fill(start, [*[np.empty_like(channels[0])] * self._steps, *channels])


class Extent(NamedTuple):
    byte: int
    samples: int


class FileSamples(Samples):
    """One of some interleaved channels, in stretches of a file.

    Args:
        unpacked: A nameless file to read in its place. It is closed with this.
    """

    def __init__(
        self,
        path: Path,
        part: np.dtype[Any],
        extents: Sequence[Extent],
        channels: int,
        channel: int,
        unpacked: IO[bytes] | None = None,
    ) -> None:
        self._path, self.part, self._extents = path, part, extents
        self.channels, self._channel, self._unpacked = channels, channel, unpacked
        if unpacked:
            weakref.finalize(self, unpacked.close)
        self._starts = [0, *itertools.accumulate(each.samples for each in extents)]
        self._stride = 2 * channels * part.itemsize
        self._is_plain = channels == 1 and part == np.float32

    def __len__(self) -> int:
        return self._starts[-1]

    def _fill(self, start: int, channels: Pairs) -> None:
        pairs = channels[0]
        most = len(pairs) if self._is_plain else max(1, _PIECE_BYTES // self._stride)
        file = os.dup(own.fileno()) if (own := self._unpacked) else os.open(self._path, os.O_RDONLY)
        try:
            while len(pairs):
                n = bisect.bisect_right(self._starts, start) - 1
                taken = min(most, len(pairs), self._starts[n + 1] - start)
                byte = self._extents[n].byte + (start - self._starts[n]) * self._stride
                if self._is_plain:
                    self._load(file, byte, pairs[:taken])
                else:
                    self._load(file, byte, raw := np.empty((taken, self.channels, 2), self.part))
                    for channel, each in enumerate(channels, self._channel):
                        _convert(raw[:, channel], each[-len(pairs) :][:taken])
                start, pairs = start + taken, pairs[taken:]
        finally:
            os.close(file)

    def _load(self, file: int, byte: int, array: NDArray[Any]) -> None:
        rest = array.reshape(-1).view(np.uint8).data
        while rest:
            if not (count := os.preadv(file, [rest], byte)):
                raise InputError(f"{self._path}: the file became shorter while it was read")
            byte, rest = byte + count, rest[count:]


class ArraySamples(Samples):
    """Along one axis of an array that is complex, or has I and Q on an axis of two.

    Args:
        indices: For each channel, what to take of each axis, with `time` still to be filled in.
    """

    def __init__(self, array: LazyArray, indices: Sequence[Selection], time: int) -> None:
        self._array, self._indices, self._time = array, indices, time

    def __len__(self) -> int:
        return self._array.shape[self._time]

    def _fill(self, start: int, channels: Pairs) -> None:
        for index, pairs in zip(self._indices, channels, strict=False):
            before, after = index[: self._time], index[self._time + 1 :]
            parts = self._array.read((*before, slice(start, start + len(pairs)), *after))
            if self._array.is_complex:
                _convert(parts[0], pairs[:, 0])
                _convert(parts[1], pairs[:, 1])
            else:
                _convert(parts[0].T if slice(None) in before else parts[0], pairs)
