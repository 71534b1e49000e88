# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks of what users pass to the array functions."""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..common import InputError, SettingError
from ..io.recording.reader import open_recording
from ..io.recording.recording import Recording
from ..io.recording.samples import MemorySamples
from ..mac.allocation import Allocation
from ..phy.waveform import Waveform
from ..scenario import Scenario, allocation_of

Cell = Scenario | Allocation | str | os.PathLike[str]
MAX_RESULT_BYTES = 2**32


def as_scenario(cell: Cell) -> Scenario:
    """From itself, its file, or an allocation, which gets every other setting's default."""
    if isinstance(cell, str | os.PathLike):
        return Scenario.load(cell)
    if isinstance(cell, Scenario):
        return cell
    allocation = allocation_of(cell)
    sizes = {"subcarriers": 4, "cp": 1, "symbols": 1, "sample_rate": 1, "carrier": 1}
    plain = Scenario.from_dict({"waveform": sizes, "ue": [{}]})
    ues = tuple(replace(plain.ues[0], name=ue.name, taps=ue.taps or 1) for ue in allocation)
    if allocation.rates:
        ues = tuple(
            replace(ue, **rate._asdict()) for ue, rate in zip(ues, allocation.rates, strict=True)
        )
    return replace(plain, allocation=allocation, ues=ues)


def as_recording(samples: Any, waveform: Waveform, antennas: int) -> Recording:
    """An array is not copied, so a memory map may be larger than memory."""
    if isinstance(samples, str | os.PathLike):
        return open_recording(Path(samples), waveform)
    if isinstance(samples, np.ma.MaskedArray) and samples.dtype.kind in "fc":
        samples = np.where(samples.mask, np.nan, samples.data)
    try:
        array = np.asarray(samples)
    except ValueError:
        raise InputError("samples: their rows differ in length; give one vector") from None
    if array.dtype.kind not in "iufc" or not array.ndim:
        raise SettingError("samples", samples, "give an array of complex samples, or a recording")
    if antennas > 1:
        if array.dtype.kind != "c" or array.ndim != 2 or len(array) != antennas:
            hint = ", which is samples.T" * (array.shape[1:] == (antennas,))
            raise InputError(
                f"samples: they are {array.dtype}, of shape {array.shape}; {antennas} antennas "
                f"need a complex channel each, as [antenna, sample]{hint}"
            )
        return Recording(Path("samples"), MemorySamples(*array), antennas)
    if array.dtype.kind != "c":
        if array.shape[1:] != (2,):
            how = "is samples.T" if array.ndim > 1 else "if interleaved is samples.reshape(-1, 2)"
            raise InputError(
                f"samples: they are real, of shape {array.shape}; give complex ones, or I and Q "
                f"as [sample, 2], which {how}"
            )
    elif (array := np.atleast_1d(array.squeeze())).ndim > 1:
        raise InputError(
            f"samples: their shape is {array.shape}; give one antenna's as a vector, which for "
            "rows that follow each other is samples.ravel(); for several antennas, set their number"
        )
    return Recording(Path("samples"), MemorySamples(array))


def check_size(what: str, size: int, remedy: str) -> None:
    if size > MAX_RESULT_BYTES:
        raise InputError(
            f"{what} would take {size / 2**30:.1f} GiB, and the limit is "
            f"{MAX_RESULT_BYTES // 2**30} GiB; {remedy}"
        )
