# SPDX-License-Identifier: GPL-3.0-or-later
"""Measured impulse responses from a user's .npy, .npz or .mat file. Nothing is ever unpickled."""

import contextlib
import math
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..dsp import checks
from ..dsp.arrays import Complex
from ..dsp.checks import SettingError

SUFFIXES = (".npy", ".npz", ".mat")
MAX_BYTES = 2**30


def _refuse_beyond_limit(size: int) -> None:
    if size > MAX_BYTES:
        raise ValueError(f"it holds {size} bytes, and the limit is {MAX_BYTES}")


def _from_hdf5(path: Path) -> dict[str, Any]:
    """MATLAB 7.3 stores the axes reversed, and a complex number as a record."""
    import h5py

    with h5py.File(path, "r") as file:
        own = [name for name in file if isinstance(file.get(name, getlink=True), h5py.HardLink)]
        datasets = {name: file[name] for name in own if isinstance(file[name], h5py.Dataset)}
        _refuse_beyond_limit(sum(each.nbytes for each in datasets.values()))
        arrays = {name: np.transpose(each[()]) for name, each in datasets.items()}
    return {
        name: array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array
        for name, array in arrays.items()
    }


def _from_npz(path: Path) -> dict[str, Any]:
    with zipfile.ZipFile(path) as archive:
        _refuse_beyond_limit(sum(each.file_size for each in archive.infolist()))
    arrays = {}
    with np.load(path, allow_pickle=False) as file:
        for name in file.files:
            with contextlib.suppress(ValueError):  # objects, which only pickle could read
                arrays[name] = file[name]
    return arrays


def _from_mat(path: Path) -> dict[str, Any]:
    import scipy.io

    if scipy.io.matlab.matfile_version(str(path))[0] == 2:
        return _from_hdf5(path)
    _refuse_beyond_limit(sum(16 * math.prod(shape) for _, shape, _ in scipy.io.whosmat(path)))
    return dict(scipy.io.loadmat(path))


def read_arrays(path: Path, *, mapped: bool = False) -> dict[str, Any]:
    """A file's numeric arrays by name. If `mapped`, a .npy of any size stays on the disk."""
    try:
        is_npy = path.suffix.lower() == ".npy"
        _refuse_beyond_limit(0 if is_npy and mapped else path.stat().st_size)
        if is_npy:
            array = np.load(path, "r", allow_pickle=False)
            arrays = {path.stem: array if mapped else np.array(array)}
        else:
            arrays = _from_npz(path) if path.suffix.lower() == ".npz" else _from_mat(path)
    except Exception as error:  # each reader has its own many ways to fail on a damaged file
        cause = error.strerror if isinstance(error, OSError) and error.strerror else error
        raise SettingError("channel", str(path), f"cannot read it: {cause}") from None
    return {
        name: array
        for name, array in arrays.items()
        if isinstance(array, np.ndarray) and array.dtype.kind in "iufc"
    }


def pick_responses(
    arrays: Mapping[str, Any], variable: object, index: object, crop: object
) -> Complex:
    """[snapshot, tap] from one of a file's arrays, whose last axis is the delay."""
    arrays = {name: array for name, array in arrays.items() if array.size > 1}
    likely = [name for name, array in arrays.items() if array.dtype.kind == "c"] or list(arrays)
    if variable is None and len(likely) == 1:
        variable = likely[0]
    if not isinstance(variable, str) or variable not in arrays:
        remedy = f"name one of the file's arrays: {checks.listing(list(arrays)) or 'it has none'}"
        raise SettingError("channel_variable", variable or "", remedy)
    array = arrays[variable]
    if array.ndim == 2 and array.shape[1] == 1:  # MATLAB's column
        array = array[:, 0]
    for each in [] if index is None else index if isinstance(index, list) else [index]:
        if array.ndim == 1:
            raise SettingError(
                "channel_index", index, f"too many for the shape {arrays[variable].shape}"
            )
        array = array[checks.whole("channel_index", each, 0, len(array) - 1)]
    if array.ndim > 2:
        remedy = f"{variable!r} has the shape {array.shape}; index it down to [snapshot, tap]"
        raise SettingError("channel_index", index or [], remedy)
    if crop is not None:
        if not isinstance(crop, list) or len(crop) != 2:
            raise SettingError("channel_taps", crop, "must be [first, last]")
        first = checks.whole("channel_taps", crop[0], 0, array.shape[-1] - 1)
        array = array[
            ..., first : checks.whole("channel_taps", crop[1], first, array.shape[-1] - 1) + 1
        ]
    return np.asarray(np.atleast_2d(array))
