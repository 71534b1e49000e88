# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads SigMF as plain JSON, because real tools write metadata that its validator refuses."""

import contextlib
import itertools
import json
import math
import os
from pathlib import Path, PureWindowsPath
from typing import Any

from ...common import InputError, SettingError, checks
from ...common.units import quantity
from ...mac.grants import Change, Grant
from ...phy.antennas.calibration import Calibration
from ...phy.waveform import Assignment
from ..inputs import file_size, on_disk, read_text
from .archives import DATA, MAX_META_BYTES, META, Contents, open_archive
from .recording import Marks, Recording
from .samples import Extent, FileSamples, part_type

ARCHIVE = ".sigmf"
OURS = "aps_isac"
FORMAT = 1
_MOST_CHANNELS = 256
_HUGE = 2**62
_PACKED = (".gz", ".xz", ".bz2", ".zip")
_exists = os.path.exists  # Path.exists raises on a name that is too long
_Object = dict[str, Any]


def sigmf_pair(path: Path) -> tuple[Path, Path]:
    """The meta and data files of a recording named by either, or by their stem."""
    if path.suffix.lower() not in (META, DATA):
        return Path(f"{path}{META}"), Path(f"{path}{DATA}")
    case = str.upper if path.suffix.isupper() else str.lower
    return path.with_suffix(case(META)), path.with_suffix(case(DATA))


def described_by(path: Path) -> Path | None:
    """The meta file or the archive of what `path` names, if that is SigMF."""
    if path.name.lower().endswith((META, ARCHIVE, *(ARCHIVE + each for each in _PACKED))):
        return path
    if _exists(meta := sigmf_pair(path)[0]):
        return meta
    if not _exists(path):
        archives = (Path(f"{path}{ARCHIVE}{each}") for each in ("", *_PACKED))
        return next(filter(_exists, archives), None)
    if path.name and _exists(meta := path.with_suffix(META)):
        with contextlib.suppress(InputError):  # it may well be another recording's
            if _dataset(meta, _parse(meta, _meta_text(meta))[0]) == path:
                return meta
    return None


def number(value: object) -> float | None:
    """A positive number, also from text; otherwise None."""
    try:
        found = float(value) if type(value) in (int, float, str) else 0  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        return None
    return found if 0 < found < math.inf else None


def _meta_text(meta: Path) -> str:
    file_size(meta, "the recording")
    return read_text(meta, "recording", MAX_META_BYTES)


def _parse(meta: Path, text: str) -> tuple[_Object, list[_Object], list[_Object]]:
    """The global fields, the captures and the annotations."""
    try:
        content = json.loads(text.rstrip("\0\x1a"), strict=False)
        fields = dict(content["global"])
        captures, annotations = (
            [dict(each) for each in content.get(key) or []] for key in ("captures", "annotations")
        )
    except (ValueError, RecursionError) as error:
        raise InputError(f"{meta}: not SigMF metadata: {error}; make it plain JSON") from None
    except (KeyError, TypeError):
        raise InputError(f"{meta}: not SigMF metadata: it needs a 'global' object") from None
    return fields, captures, annotations


def _dataset(meta: Path, fields: _Object) -> Path:
    """The file of samples, which is always in the meta file's folder."""
    data, name = sigmf_pair(meta)[1], fields.get("core:dataset")
    if isinstance(name, str) and name.isprintable() and name and not _exists(data):
        return meta.parent / on_disk(PureWindowsPath(name).name[:255])
    return data


def open_sigmf(meta: Path, channel: int) -> Recording:
    """`meta` is a meta file, or an archive."""
    if meta.name.lower().endswith(META):
        fields, captures, annotations = _parse(meta, _meta_text(meta))
        data = _dataset(meta, fields)
        held = Contents("", 0, file_size(data))
    else:
        data, held = meta, open_archive(meta)
        fields, captures, annotations = _parse(meta, held.meta)
    try:
        part = part_type("core:datatype", fields.get("core:datatype"))
        channels = _count(fields, "core:num_channels", 1, _MOST_CHANNELS) or 1
        end = held.start + held.size - _count(fields, "core:trailing_bytes")
        first, stride = _first_index(fields, captures), 2 * channels * part.itemsize
        extents = _extents(captures or [{}], first, held.start, end, stride)
        channel = checks.whole("--channel", channel, 0, channels - 1)
        samples = FileSamples(data, part, extents, channels, channel, held.unpacked)
        return Recording(data, samples, channels, _marks(fields, captures, annotations, extents))
    except SettingError as error:
        raise InputError(f"{meta}: {error}") from None


def _count(table: _Object, key: str, default: int = 0, most: int = _HUGE) -> int:
    if table.get(key) is None:
        return default
    return checks.whole(key, quantity(key, table[key]), 0, most)


def _first_index(fields: _Object, captures: list[_Object]) -> int:
    """One of a series of files numbers its samples from `core:offset`, if its tool obeys that."""
    offset = _count(fields, "core:offset")
    return offset if captures and _count(captures[0], "core:sample_start") >= offset else 0


def _extents(
    captures: list[_Object], first: int, byte: int, end: int, sample_bytes: int
) -> list[Extent]:
    starts = [*(_count(each, "core:sample_start") for each in captures), _HUGE]
    byte += (starts[0] - first) * sample_bytes  # what no capture describes
    if starts[0] > first and byte >= end:
        raise SettingError("core:sample_start", starts[0], "it lies beyond the end of the samples")
    extents = []
    for capture, (start, following) in zip(captures, itertools.pairwise(starts), strict=True):
        if following < start:
            raise SettingError("core:sample_start", following, "the captures must be in order")
        byte += _count(capture, "core:header_bytes")
        extents.append(Extent(byte, max(0, min(following - start, (end - byte) // sample_bytes))))
        byte += (following - start) * sample_bytes
    return extents


def _marks(
    fields: _Object,
    captures: list[_Object],
    annotations: list[_Object],
    extents: list[Extent],
) -> Marks:
    rate = quantity("core:sample_rate", fields.get("core:sample_rate") or 0, "Hz")
    if rate != 0 and number(rate) is None:
        raise SettingError("core:sample_rate", rate, "the sample rate must be a number")
    marks = Marks(number(rate))
    is_ours = f"{OURS}:format" in fields
    if is_ours and _count(fields, f"{OURS}:format") != FORMAT:
        raise SettingError(f"{OURS}:format", fields[f"{OURS}:format"], "upgrade gr-aps-isac")
    marks.is_complete = fields.get(f"{OURS}:complete") is not False
    marks.pilot = fields.get(f"{OURS}:pilot")
    if (known := fields.get(key := f"{OURS}:calibration")) is not None:
        marks.calibration = Calibration.from_table(known, f"the recording's {key}")
    marks.samples_spanned = _count(fields, f"{OURS}:samples_spanned")
    key = f"{OURS}:discarded"
    try:
        marks.discarded = sorted((int(first), int(end)) for first, end in fields.get(key, []))
    except (TypeError, ValueError, OverflowError):
        raise SettingError(key, fields[key], "must be a list of pairs of frames") from None
    # Another tool's global index counts from wherever it likes, so only its jumps matter.
    zero = 0
    if captures and not is_ours:
        zero = _count(captures[0], "core:global_index", _count(captures[0], "core:sample_start"))
    position = 0
    for capture, extent in zip(captures, extents, strict=False):
        if extent.samples and (tuned := number(capture.get("core:frequency"))):
            marks.tunings.append((position, tuned))
        expected = marks.time_of(position)
        is_stated = capture.get("core:global_index") is not None and (position or is_ours)
        if is_stated and (at := _count(capture, "core:global_index") - zero) > expected:
            marks.resumes.append((position, at))
        position += extent.samples
    for each in annotations if is_ours else ():
        if (ues := each.get(f"{OURS}:ues")) is not None:
            try:
                windows = [Assignment(**ue) for ue in ues]
            except TypeError:
                raise SettingError(f"{OURS}:ues", ues, "must be a list of assignments") from None
            marks.changes.append(Change(_count(each, f"{OURS}:frame"), windows, _grants(each)))
    marks.changes.sort(key=lambda change: change[0])
    return marks


def _grants(annotation: Any) -> dict[str, Grant]:
    given = annotation.get(key := f"{OURS}:grants", {})
    try:
        return {ue: Grant.read(*each) for ue, each in given.items()}
    except (TypeError, AttributeError):
        raise SettingError(key, given, "must hold a grant for each UE's name") from None
