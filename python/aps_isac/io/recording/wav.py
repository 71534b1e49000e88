# SPDX-License-Identifier: GPL-3.0-or-later
"""I/Q in a WAV or RF64 file: I on the left channel and Q on the right."""

import struct
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...common import InputError, checks
from ..inputs import file_size
from .recording import Marks, Recording
from .samples import INT24, Extent, FileSamples

_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_PARTS: dict[tuple[int, int], Any] = {
    (_PCM, 1): "u1",
    (_PCM, 2): "<i2",
    (_PCM, 3): INT24,
    (_PCM, 4): "<i4",
    (_FLOAT, 4): "<f4",
    (_FLOAT, 8): "<f8",
}
_MOST_CHUNKS, _UNSTATED = 10_000, (0, 2**32 - 1)


def is_wav(head: bytes) -> bool:
    return head[:4] in (b"RIFF", b"RF64", b"BW64", b"RIFX") and head[8:12] == b"WAVE"


def open_wav(path: Path, channel: int) -> Recording:
    """Each pair of its channels is one of ours."""
    try:
        with path.open("rb") as file:
            layout, start, size = _chunks(file, file_size(path))
        part, channels, rate = _format(layout)
    except struct.error:
        raise InputError(f"{path}: its WAV header is cut off; copy or record it again") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    whole = Extent(start, size // (2 * channels * part.itemsize))
    channel = checks.whole("--channel", channel, 0, channels - 1)
    samples = FileSamples(path, part, [whole], channels, channel)
    return Recording(path, samples, channels, Marks(float(rate) or None))


def _chunks(file: IO[bytes], end: int) -> tuple[bytes, int, int]:
    """The chunk `fmt `, and the place and size of `data`."""
    if file.read(12).startswith(b"RIFX"):
        raise InputError("it is a big-endian WAV file; convert it to an ordinary one")
    layout, data, long_size = None, None, 0
    for _ in range(_MOST_CHUNKS):
        if len(header := file.read(8)) < 8:
            break
        (name, size), start = struct.unpack("<4sI", header), file.tell()
        if name == b"ds64":
            _, long_size = struct.unpack("<QQ", file.read(16))
        elif name == b"fmt ":
            layout = file.read(min(size, 40))
        elif name == b"data":
            # A recorder that was cut off has stated no size, and a count of 32 bits wraps round.
            wrapped = size + max(0, end - start - size) // 2**32 * 2**32
            size = min(end - start, (long_size or end) if size in _UNSTATED else wrapped)
            data = start, size
        if layout is not None and data:
            return layout, *data
        file.seek(start + size + size % 2)
    raise InputError(f"its WAV header has no {'format' if data else 'samples'}; record it again")


def _format(layout: bytes) -> tuple[np.dtype[Any], int, int]:
    """The type of I or Q, the number of complex channels, and the rate."""
    encoding, channels, rate, _, block_bytes = struct.unpack_from("<HHIIH", layout)
    if encoding == _EXTENSIBLE:
        (encoding,) = struct.unpack_from("<H", layout, 24)
    if not channels or channels % 2:
        raise InputError(
            f"it has {channels} channel(s), and I and Q need two; record complex baseband"
        )
    width, spare = divmod(block_bytes, channels)
    if spare or (encoding, width) not in _PARTS:
        raise InputError(
            f"its samples are in WAV's encoding {encoding}, with {8 * width} bits; save them as "
            "PCM of 8, 16, 24 or 32 bits, or as floats"
        )
    return np.dtype(_PARTS[encoding, width]), channels // 2, rate
