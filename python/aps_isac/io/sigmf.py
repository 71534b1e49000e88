# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads SigMF as plain JSON, because real tools write metadata that its validator refuses."""

import bisect
import itertools
import json
import math
import tarfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ..dsp import checks
from ..dsp.allocation import Assignment
from ..dsp.checks import InputError, SettingError
from .samples import Extent, FileSamples, file_size, part_type
from .text import decode_text, read_text

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
OURS = "aps_isac"
FORMAT = 1
MAX_META_BYTES = 64 * 2**20
_MOST_MEMBERS = 10_000
_MOST_CHANNELS = 256
_HUGE = 2**62


@dataclass
class Marks:
    """What a recording says about its samples.

    Attributes:
        resumes: For each stretch after a gap, its first sample in the file and in time.
        changes: Each frame from which some UEs had new assignments.
        samples_spanned: Of one of our own, with the gaps.
    """

    sample_rate_hz: float | None = None
    frequency_hz: float | None = None
    resumes: list[tuple[int, int]] = field(default_factory=lambda: [(0, 0)])
    changes: list[tuple[int, list[Assignment]]] = field(default_factory=list)
    samples_spanned: int = 0
    is_complete: bool = True
    discarded: list[tuple[int, int]] = field(default_factory=list)  # ranges of frames, ascending

    def is_discarded(self, frame: int) -> bool:
        """Whether the run that made it left this frame out, for another node's fault."""
        after = bisect.bisect_right(self.discarded, frame, key=lambda each: each[0])
        return after > 0 and frame < self.discarded[after - 1][1]


def sigmf_pair(path: Path) -> tuple[Path, Path]:
    """The meta and data files of a recording named by either, or by their stem."""
    stem = str(path.with_suffix("") if path.suffix.lower() in (META, DATA) else path)
    return Path(stem + META), Path(stem + DATA)


def is_sigmf(path: Path) -> bool:
    suffixes = [suffix.lower() for suffix in path.suffixes[-2:]]
    if ARCHIVE in suffixes or suffixes[-1:] == [META]:
        return True
    return sigmf_pair(path)[0].exists() or (not path.exists() and Path(f"{path}{ARCHIVE}").exists())


def number(value: object) -> float | None:
    """A positive number, also from text; otherwise None."""
    try:
        found = float(value) if type(value) in (int, float, str) else 0  # type: ignore[arg-type]
    except (ValueError, OverflowError):
        return None
    return found if 0 < found < math.inf else None


def open_sigmf(path: Path, channel: int) -> tuple[Path, FileSamples, int, Marks]:
    """The file that holds the samples, one channel of them, the number of channels, the rest."""
    meta, data = sigmf_pair(path)
    is_archive = path.suffix.lower() != META and not meta.exists()
    if is_archive:
        meta = data = path if path.exists() else Path(f"{path}{ARCHIVE}")
        text, start, size = _from_archive(meta)
    else:
        text = read_text(meta, "recording", MAX_META_BYTES)
    try:
        content = json.loads(text)
        fields = dict(content["global"])
        captures, annotations = (
            [dict(each) for each in content.get(key) or []] for key in ("captures", "annotations")
        )
    except (ValueError, RecursionError) as error:
        raise InputError(f"{meta}: not SigMF metadata: {error}") from None
    except (KeyError, TypeError):
        raise InputError(f"{meta}: not SigMF metadata: it needs a 'global' object") from None
    if not is_archive:
        dataset = fields.get("core:dataset")
        if isinstance(dataset, str) and dataset.isprintable() and not data.exists():
            data = meta.parent / Path(dataset).name[:255]
        start, size = 0, file_size(data)
    try:
        part = part_type("core:datatype", fields.get("core:datatype"))
        channels = _count(fields, "core:num_channels", 1, _MOST_CHANNELS) or 1
        end = start + size - _count(fields, "core:trailing_bytes")
        extents = _extents(captures or [{}], start, end, 2 * channels * part.itemsize)
        channel = checks.whole("--channel", channel, 0, channels - 1)
        samples = FileSamples(data, part, extents, channels, channel)
        return data, samples, channels, _marks(fields, captures, annotations, extents)
    except SettingError as error:
        raise InputError(f"{meta}: {error}") from None


def _from_archive(path: Path) -> tuple[str, int, int]:
    """Its metadata, and the offset and size of its samples. Nothing is ever extracted."""
    whole = file_size(path)
    members: dict[str, tarfile.TarInfo] = {}
    try:
        with tarfile.open(path, "r:") as archive:
            for member in itertools.islice(archive, _MOST_MEMBERS):
                if (
                    member.isreg()
                    and not member.issparse()
                    and not Path(member.name).name.startswith("._")
                ):
                    members[member.name] = member
    except (tarfile.TarError, ValueError, OverflowError, OSError) as error:
        raise InputError(
            f"{path}: not a whole, uncompressed SigMF archive ({error}); unpack it with tar"
        ) from None
    metas = [name for name in members if name.endswith(META)]
    if len(metas) != 1 or (data := members.get(metas[0].removesuffix(META) + DATA)) is None:
        raise InputError(
            f"{path}: it must hold one recording, with its data; unpack it and name one"
        )
    if (meta := members[metas[0]]).size > MAX_META_BYTES:
        raise InputError(f"{path}: its metadata is larger than the limit of {MAX_META_BYTES} bytes")
    with path.open("rb") as file:
        file.seek(meta.offset_data)
        text = decode_text(file.read(meta.size))
    return text, data.offset_data, min(data.size, whole - data.offset_data)


def _count(table: dict[str, Any], key: str, default: int = 0, most: int = _HUGE) -> int:
    return default if table.get(key) is None else checks.whole(key, table[key], 0, most)


def _extents(
    captures: list[dict[str, Any]], byte: int, end: int, sample_bytes: int
) -> list[Extent]:
    starts = [0, *(_count(each, "core:sample_start") for each in captures[1:]), _HUGE]
    extents = []
    for capture, (start, following) in zip(captures, itertools.pairwise(starts), strict=True):
        if following < start:
            raise SettingError("core:sample_start", following, "the captures must be in order")
        byte += _count(capture, "core:header_bytes")
        extents.append(Extent(byte, max(0, min(following - start, (end - byte) // sample_bytes))))
        byte += (following - start) * sample_bytes
    return extents


def _marks(
    fields: dict[str, Any],
    captures: list[dict[str, Any]],
    annotations: list[dict[str, Any]],
    extents: list[Extent],
) -> Marks:
    rate = fields.get("core:sample_rate")
    if rate not in (None, 0, "") and number(rate) is None:
        raise SettingError("core:sample_rate", rate, "the sample rate must be a number")
    marks = Marks(number(rate), number(captures[0].get("core:frequency")) if captures else None)
    is_ours = f"{OURS}:format" in fields
    if is_ours and fields[f"{OURS}:format"] != FORMAT:
        raise SettingError(f"{OURS}:format", fields[f"{OURS}:format"], "upgrade gr-aps-isac")
    marks.is_complete = fields.get(f"{OURS}:complete") is not False
    marks.samples_spanned = _count(fields, f"{OURS}:samples_spanned")
    key = f"{OURS}:discarded"
    try:
        marks.discarded = sorted((int(first), int(end)) for first, end in fields.get(key, []))
    except (TypeError, ValueError, OverflowError):
        raise SettingError(key, fields[key], "must be a list of pairs of frames") from None
    # Another tool's global index counts from wherever it likes, so only its jumps matter.
    zero = 0 if is_ours or not captures else _count(captures[0], "core:global_index")
    position = 0
    for capture, extent in zip(captures, extents, strict=False):
        expected = marks.resumes[-1][1] + position - marks.resumes[-1][0]
        if (at := _count(capture, "core:global_index") - zero) > expected:
            marks.resumes.append((position, at))
        position += extent.samples
    for each in annotations if is_ours else ():
        if (ues := each.get(f"{OURS}:ues")) is not None:
            try:
                marks.changes.append(
                    (_count(each, f"{OURS}:frame"), [Assignment(**ue) for ue in ues])
                )
            except TypeError:
                raise SettingError(f"{OURS}:ues", ues, "must be a list of assignments") from None
    marks.changes.sort(key=lambda change: change[0])
    return marks
