# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens a recording, whichever tool made it."""

import math
import os
from dataclasses import dataclass, field
from pathlib import Path

from ...common import InputError, SettingError, checks
from ...phy.waveform import Waveform
from ..arrays.array_files import SUFFIXES, open_arrays
from ..arrays.lazy_array import LazyArray
from ..inputs import file_size
from . import sigmf
from .samples import ArraySamples, Extent, FileSamples, Samples, part_type
from .sigmf import Marks

RAW_TYPES = {".cfile": "cf32", ".raw32": "cf32", ".cs16": "ci16", ".cs8": "ci8"} | {
    f".{name}": name
    for name in ("fc32", "fc64", "sc16", "sc8", "cf32", "cf64", "ci16", "ci8", "cu8")
}
_RATE_NAMES = ("fs", "sample_rate", "samp_rate", "samplerate")


@dataclass(frozen=True)
class Recording:
    path: Path
    samples: Samples
    channels: int = 1
    marks: Marks = field(default_factory=Marks)


def open_recording(
    path: Path, waveform: Waveform, *, datatype: str | None = None, channel: int = 0
) -> Recording:
    """A recording at the waveform's rate. One that states no rate is taken to have it.

    Args:
        path: "x.mat:rx" picks one of a file's arrays.
        datatype: Of a raw file, in place of what its name tells.
    """
    file, _, variable = str(path).rpartition(":")
    is_picked = file.lower().endswith(SUFFIXES) and not os.path.lexists(path)
    path = Path(file) if is_picked else path
    suffix = path.suffix.lower()
    described = None if suffix in SUFFIXES else sigmf.described_by(path)
    if datatype and (described or suffix in SUFFIXES):
        raise SettingError("--format", datatype, f"{path.name} states its own; leave it out")
    if described:
        found = Recording(*sigmf.open_sigmf(described, channel))
    elif suffix in SUFFIXES:
        found = _from_array(path, variable if is_picked else None, channel)
    elif datatype or suffix in RAW_TYPES:
        part = part_type("--format", datatype or RAW_TYPES[suffix])
        whole = Extent(0, file_size(path) // (2 * part.itemsize))
        found = Recording(
            path, FileSamples(path, part, [whole], 1, checks.whole("--channel", channel, 0, 0))
        )
    else:
        file_size(path)
        raise InputError(
            f"{path}: its name does not tell the format of its samples; give --format, such as "
            "cf32 for GNU Radio's File Sink or sc16 for UHD's rx_samples_to_file, or end its name "
            "in .cf32 or .sc16"
        )
    rate = found.marks.sample_rate_hz
    if rate and not math.isclose(rate, waveform.sample_rate, rel_tol=1e-7):
        raise InputError(
            f"{path}: its sample rate is {rate!r} but waveform.sample_rate = "
            f"{waveform.sample_rate!r}; use the scenario that it was recorded with"
        )
    return found


def _from_array(path: Path, variable: str | None, channel: int) -> Recording:
    """The longest axis is time. A real array must hold I and Q on an axis of two."""
    arrays = open_arrays(path)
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
        across = channel if array.is_complex else slice(None)
        index = tuple(across if axis in others else 0 for axis in range(len(array.shape)))
        samples = ArraySamples(array, index, time)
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
