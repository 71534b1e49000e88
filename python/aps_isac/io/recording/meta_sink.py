# SPDX-License-Identifier: GPL-3.0-or-later
"""The files of GNU Radio's File Meta Sink, with their headers inline or in FILE.hdr.

Each segment of samples has a header, which is a serialised PMT dictionary. Its few fields are
found by their names here, since PMT's own reader trusts the lengths in a damaged file.
"""

import itertools
import math
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...common import InputError, checks
from ..inputs import file_size
from .recording import Marks, Recording
from .samples import Extent, FileSamples

DETACHED = ".hdr"
MAX_SEGMENTS = 1_000_000
_HEADER_BYTES, _MOST_READ = 149, 1024
_PARTS = {0: "i1", 1: "<i2", 2: "<i4", 5: "<f4", 6: "<f8"}  # by gr_file_types
_NUMBERS = {b"\x03": ">i", b"\x04": ">d", b"\x0b": ">Q", b"\x0d": ">q"}  # by PMT's tags
_TIME = struct.Struct(">5xxQxd")  # a tuple of whole seconds and their fraction
_MOST_GAP_S, _MOST_GAP = 3600, 2**41  # a longer one is a clock that was set


class _Segment(NamedTuple):
    kind: tuple[Any, ...]  # the type, the bytes of an item, whether it is complex, and the rate
    seconds: int
    fraction: float
    frequency_hz: float | None
    start: int
    size: int


def _value(header: bytes, key: str) -> bytes:
    """From a key's value on, or nothing."""
    return header.partition(b"\x02" + len(key).to_bytes(2, "big") + key.encode())[2]


def _number(header: bytes, key: str) -> Any:
    value = _value(header, key)
    return struct.unpack_from(_NUMBERS[value[:1]], value, 1)[0]


def is_header(head: bytes) -> bool:
    keys = "strt", "bytes", "rx_rate", "rx_time"
    return head[:1] in (b"\x07", b"\x09") and all(_value(head[:_HEADER_BYTES], k) for k in keys)


def _segments(headers: Path, data_bytes: int, is_inline: bool) -> Iterator[_Segment]:
    place, byte, end = 0, 0, file_size(headers)
    with headers.open("rb", buffering=0) as file:

        def header_at(place: int) -> bytes:
            file.seek(min(place, end))
            return file.read(_MOST_READ)

        head = header_at(0)
        for count in itertools.count():
            if len(head) < _HEADER_BYTES:  # the end, or cut off
                return
            if count == MAX_SEGMENTS:
                raise InputError(f"it has more than {MAX_SEGMENTS} segments; use longer ones")
            main = head[:_HEADER_BYTES]
            length, size = int(_number(main, "strt")), int(_number(main, "bytes"))
            if not is_header(head) or length < _HEADER_BYTES or size < 0:
                raise ValueError
            extras, byte = head[_HEADER_BYTES:length], byte + length * is_inline
            place += length + size * is_inline
            head = header_at(place)
            if not size and not is_header(head):  # a sink that was never closed
                size, head = data_bytes, b""
            is_complex = _value(main, "cplx")[:1] == b"\0"
            kind = _number(main, "type"), _number(main, "size"), is_complex
            seconds, fraction = _TIME.unpack_from(_value(main, "rx_time"))
            tuned = (
                _number(extras, "rx_freq") if _value(extras, "rx_freq")[:1] in _NUMBERS else None
            )
            if (size := min(size, data_bytes - byte)) > 0:
                yield _Segment(
                    (*kind, _number(main, "rx_rate")), seconds, fraction, tuned, byte, size
                )
                byte += size


def open_meta_sink(path: Path, headers: Path, channel: int) -> Recording:
    """`headers` is `path` itself if they are inline."""
    checks.whole("--channel", channel, 0, 0)
    size = file_size(path)
    try:
        return _joined(path, list(_segments(headers, size, headers == path)))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, KeyError, OverflowError, struct.error):
        raise InputError(f"{headers}: one of its headers is damaged; record it again") from None


def _joined(path: Path, segments: list[_Segment]) -> Recording:
    if not segments:
        raise InputError("it has a File Meta Sink's header, but no samples; record it again")
    code, item_bytes, is_complex, rate = segments[0].kind
    if any(each.kind != segments[0].kind for each in segments):
        raise InputError("its sample rate or its type changes on the way; record it with one")
    part = np.dtype(_PARTS[code])
    sample_bytes = 2 * part.itemsize
    if not is_complex and item_bytes != sample_bytes:
        raise InputError("its samples are real-valued; record complex baseband")
    if not 0 < rate < math.inf:
        raise ValueError
    extents = [Extent(each.start, each.size // sample_bytes) for each in segments]
    marks, position = Marks(float(rate)), 0
    for segment, extent in zip(segments, extents, strict=True):
        if segment.frequency_hz and 0 < segment.frequency_hz < math.inf:
            marks.tunings.append((position, float(segment.frequency_hz)))
        position += extent.samples
    if item_bytes == sample_bytes:  # the times of longer items count those
        _mark_gaps(marks, segments, [each.samples for each in extents])
    return Recording(path, FileSamples(path, part, extents, 1, 0), 1, marks)


def _samples_between(earlier: _Segment, later: _Segment) -> int:
    apart_s = (later.seconds - earlier.seconds) + (later.fraction - earlier.fraction)
    return round(apart_s * float(later.kind[-1]))


def _mark_gaps(marks: Marks, segments: list[_Segment], lengths: list[int]) -> None:
    """Only an `rx_time` tag gives a header a true time.

    At the end of a full segment the sink counts on from the last header's, and at any other tag it
    repeats that. Until the first tag, it counts from 0.
    """
    stamped, stamped_at, position = segments[0], 0, 0
    for (earlier, later), length in zip(itertools.pairwise(segments), lengths, strict=False):
        position += length
        if _samples_between(earlier, later) in (0, length):
            continue
        gap = _samples_between(stamped, later) - (position - stamped_at)
        if 0 < gap <= min(_MOST_GAP_S * later.kind[-1], _MOST_GAP):
            marks.resumes.append((position, marks.time_of(position) + gap))
        elif gap and (stamped.seconds or stamped.fraction) and not marks.warnings:
            marks.warnings.append(
                f"the recording's clock was set anew at sample {position}, so a gap there is not "
                "known"
            )
        stamped, stamped_at = later, position
