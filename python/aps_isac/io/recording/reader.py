# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens a recording, whichever tool made it."""

import math
import os
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ...common import InputError, checks
from ...phy.antennas import MAX_ANTENNAS
from ...phy.waveform import Waveform, pilot_digest
from ..arrays.array_files import SUFFIXES, open_arrays
from ..arrays.lazy_array import LazyArray
from ..inputs import file_size
from . import sigmf
from .archives import PACKINGS, ZIP
from .meta_sink import DETACHED, is_header, open_meta_sink
from .plausibility import doubt, impossibility
from .recording import Marks, Recording
from .samples import ArraySamples, Extent, FileSamples, Samples, part_type
from .wav import is_wav, open_wav

RAW_TYPES = {".cfile": "cf32", ".raw32": "cf32", ".cs16": "ci16", ".cs8": "ci8"} | {
    f".{name}": name
    for name in ("fc32", "fc64", "sc16", "sc8", "cf32", "cf64", "ci16", "ci8", "cu8")
}
_RATE_NAMES = ("fs", "sample_rate", "samp_rate", "samplerate")


def open_recording(
    path: Path, waveform: Waveform, *, datatype: str | None = None, channel: int = 0
) -> Recording:
    """A recording at the waveform's rate. One that states no rate is taken to have it.

    Args:
        path: "x.mat:rx" picks one of a file's arrays.
        datatype: Of a file without a header, in place of what its name tells.
    """
    file, _, variable = str(path).rpartition(":")
    is_picked = file.lower().endswith(SUFFIXES) and not os.path.lexists(path)
    path = Path(file) if is_picked else path
    if opener := _opener(path, variable if is_picked else None):
        found = opener(channel)
        if datatype:
            part_type("--format", datatype)
            found.marks.warnings.append(
                f"{path.name} states its own format, so --format is not used"
            )
    else:
        found = _from_raw(path, datatype, channel)
    if isinstance(found.samples, FileSamples):
        if reason := impossibility(found.samples):
            raise InputError(f"{path}: {reason}")
        found.marks.warnings += filter(None, [doubt(found.samples)])
    rate = found.marks.sample_rate_hz
    rounding = 1 if rate and rate.is_integer() and waveform.sample_rate % 1 else 0  # as in WAV
    if rate and not math.isclose(rate, waveform.sample_rate, rel_tol=1e-7, abs_tol=rounding):
        raise InputError(
            f"{path}: its sample rate is {rate!r} but waveform.sample_rate = "
            f"{waveform.sample_rate!r}; use the scenario that it was recorded with"
        )
    if found.marks.pilot not in (None, pilot_digest(waveform)):
        raise InputError(
            f"{path}: it was recorded with a pilot of your own, and waveform.pilot "
            f"({waveform.pilot}) is another; use the scenario that it was recorded with"
        )
    return found


def _head(path: Path) -> bytes:
    if not os.path.isfile(path):  # noqa: PTH113, since Path's raises on a name that is too long
        return b""
    file_size(path)
    with path.open("rb") as file:
        return file.read(512)


def _opener(path: Path, variable: str | None) -> Callable[[int], Recording] | None:
    """The reader of a file that states its own format, by its header or else by its name."""
    head, suffix = _head(path), path.suffix.lower()
    if suffix not in SUFFIXES and (described := sigmf.described_by(path)):
        return partial(sigmf.open_sigmf, described)
    if is_wav(head):
        return partial(open_wav, path)
    if is_header(head):
        return partial(open_meta_sink, path.with_suffix("") if suffix == DETACHED else path, path)
    if is_header(_head(headers := Path(f"{path}{DETACHED}"))):
        return partial(open_meta_sink, path, headers)
    by_header = {
        ".npy": head.startswith(b"\x93NUMPY"),
        ".npz": head.startswith(ZIP) and b".npy" in head,
        ".mat": head.startswith((b"MATLAB 5.0", b"MATLAB 7.3")),
    }
    if kind := next((name for name in SUFFIXES if by_header[name]), suffix * (suffix in SUFFIXES)):
        return partial(_from_array, path, kind, variable)
    if head.startswith((ZIP, *PACKINGS)) or head[257:262] == b"ustar":
        return partial(sigmf.open_sigmf, path)
    return None


def _from_raw(path: Path, datatype: str | None, channel: int) -> Recording:
    size = file_size(path)
    if not (datatype := datatype or RAW_TYPES.get(path.suffix.lower())):
        raise InputError(
            f"{path}: neither a header nor its name tells the format of its samples; give "
            "--format, such as cf32 for GNU Radio's File Sink or sc16 for UHD's "
            "rx_samples_to_file, or end its name in .cf32 or .sc16"
        )
    part = part_type("--format", datatype)
    whole = Extent(0, size // (2 * part.itemsize))
    channel = checks.whole("--channel", channel, 0, 0)
    return Recording(path, FileSamples(path, part, [whole], 1, channel))


def _from_array(path: Path, kind: str, variable: str | None, channel: int) -> Recording:
    """The longest axis is time. A real array must hold I and Q on an axis of two."""
    arrays = open_arrays(path, kind)
    array = _samples_among(path, arrays, variable)
    rates = [
        each.read()[0].item()
        for name, each in arrays.items()
        if name.lower() in _RATE_NAMES and each.size == 1
    ]
    marks = Marks(sample_rate_hz=sigmf.number(rates[0]) if rates else None)
    time = array.shape.index(max(array.shape))
    others = [axis for axis, length in enumerate(array.shape) if length > 1 and axis != time]
    if others[1:]:
        raise InputError(f"{path}: its samples have the shape {array.shape}; save one vector")
    if not _could_be_samples(array):
        raise InputError(f"{path}: its samples are real-valued; record complex baseband")
    channels = array.size // array.shape[time] if array.is_complex else 1
    checks.whole("--channel", channel, 0, channels - 1)
    samples: Samples
    if array.offset is not None and all(axis > time for axis in others):
        whole = Extent(array.offset, array.shape[time])
        samples = FileSamples(path, array.part, [whole], channels, channel)
    else:
        picks = range(channel, channels)[:MAX_ANTENNAS] if array.is_complex else [slice(None)]
        axes = range(len(array.shape))
        indices = [tuple(pick if axis in others else 0 for axis in axes) for pick in picks]
        samples = ArraySamples(array, indices, time)
    samples.read(0, 1)  # so that a damaged array is refused before any result is written
    return Recording(path, samples, channels, marks)


def _could_be_samples(array: LazyArray) -> bool:
    return array.is_complex or array.size == 2 * max(array.shape)


def _samples_among(path: Path, arrays: dict[str, LazyArray], variable: str | None) -> LazyArray:
    arrays = {name: array for name, array in arrays.items() if array.size > 1}
    if not arrays:
        remedy = "save them as a variable of their own, not in a struct or a cell"
        raise InputError(f"{path}: it holds no array of samples; {remedy}")
    if variable is not None:
        if variable not in arrays:
            remedy = checks.suggestion(variable, arrays)
            raise InputError(f"{path}: it has no array {variable!r}; {remedy}")
        return arrays[variable]
    ranks = {name: (max(each.shape), _could_be_samples(each)) for name, each in arrays.items()}
    best = max(ranks.values())
    first, *rivals = [name for name, rank in ranks.items() if rank == best]
    if rivals and _could_be_samples(arrays[first]):
        raise InputError(
            f"{path}: {checks.listing([first, *rivals])} are equally long; name one, as in "
            f"{path.name}:{rivals[-1]}"
        )
    return arrays[first]
