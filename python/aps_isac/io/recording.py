# SPDX-License-Identifier: GPL-3.0-or-later
"""Opens a recording, whichever tool made it."""

import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..dsp import checks
from ..dsp.checks import InputError, SettingError
from ..dsp.waveform import Waveform
from . import sigmf
from .responses import read_arrays
from .samples import ArraySamples, Extent, FileSamples, file_size, part_type
from .sigmf import Marks

RAW_TYPES = {".cfile": "cf32", ".raw32": "cf32", ".cs16": "ci16", ".cs8": "ci8"} | {
    f".{name}": name
    for name in ("fc32", "fc64", "sc16", "sc8", "cf32", "cf64", "ci16", "ci8", "cu8")
}
_RATE_NAMES = ("fs", "sample_rate", "samp_rate")


@dataclass(frozen=True)
class Recording:
    path: Path
    samples: FileSamples | ArraySamples
    channels: int = 1
    marks: Marks = field(default_factory=Marks)


def open_recording(
    path: Path, waveform: Waveform, *, datatype: str | None = None, channel: int = 0
) -> Recording:
    """A recording at the waveform's rate. One that states no rate is taken to have it.

    Args:
        datatype: Of a raw file, in place of what its name tells.
    """
    suffix = path.suffix.lower()
    is_described = sigmf.is_sigmf(path)
    if datatype and (is_described or suffix in (".npy", ".npz", ".mat")):
        raise SettingError("--format", datatype, f"{path.name} states its own; leave it out")
    if is_described:
        found = Recording(*sigmf.open_sigmf(path, channel))
    elif suffix in (".npy", ".npz", ".mat"):
        found = _from_array(path, channel)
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
            "cf32 for GNU Radio's File Sink or sc16 for UHD's rx_samples_to_file"
        )
    rate = found.marks.sample_rate_hz
    if rate and not math.isclose(rate, waveform.sample_rate, rel_tol=1e-7):
        raise InputError(
            f"{path}: its sample rate is {rate!r} but waveform.sample_rate = "
            f"{waveform.sample_rate!r}; use the scenario that it was recorded with"
        )
    return found


def _from_array(path: Path, channel: int) -> Recording:
    """The longest axis is time. A real array must hold I and Q on an axis of two."""
    file_size(path)
    try:
        arrays = read_arrays(path, mapped=True)
    except SettingError as error:
        raise InputError(f"{path}: {error.remedy}") from None
    rates = [
        array.item()
        for name, array in arrays.items()
        if name.lower() in _RATE_NAMES and array.size == 1
    ]
    array: Any = np.squeeze(max(arrays.values(), key=np.size, default=np.zeros(0, complex)))
    if array.ndim > 2:
        raise InputError(f"{path}: its samples have the shape {array.shape}; save one vector")
    array = np.atleast_1d(array.T if array.ndim == 2 and len(array) < array.shape[1] else array)
    channels = array.shape[1] if array.ndim == 2 and array.dtype.kind == "c" else 1
    checks.whole("--channel", channel, 0, channels - 1)
    if array.dtype.kind != "c" and array.shape[1:] != (2,):
        raise InputError(f"{path}: its samples are real-valued; record complex baseband")
    marks = Marks(sample_rate_hz=sigmf.number(rates[0]) if rates else None)
    if isinstance(array, np.memmap) and array.flags.c_contiguous:
        # Reading it like a raw file keeps the pages already read from counting as ours.
        whole = [Extent(array.offset, len(array))]
        return Recording(
            path, FileSamples(path, array.real.dtype, whole, channels, channel), channels, marks
        )
    return Recording(
        path, ArraySamples(array[:, channel] if channels > 1 else array), channels, marks
    )
