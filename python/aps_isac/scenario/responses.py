# SPDX-License-Identifier: GPL-3.0-or-later
"""Measured impulse responses from one of a user's arrays."""

from collections.abc import Mapping

import numpy as np

from ..common import Complex, SettingError, checks
from ..io.arrays.lazy_array import LazyArray
from ..sim.links import MAX_MEASURED_TAPS

MAX_VALUES = 2**26  # of all a scenario's measured channels together


def pick_responses(
    arrays: Mapping[str, LazyArray], variable: object, index: object, crop: object, room: int
) -> Complex:
    """[snapshot, tap] from one of a file's arrays, whose last axis is the delay.

    Args:
        room: The values that are left of `MAX_VALUES`.
    """
    arrays = {name: array for name, array in arrays.items() if array.size > 1}
    likely = [name for name, array in arrays.items() if array.is_complex] or list(arrays)
    if variable is None and len(likely) == 1:
        variable = likely[0]
    if not isinstance(variable, str) or variable not in arrays:
        remedy = f"name one of the file's arrays: {checks.listing(list(arrays)) or 'it has none'}"
        raise SettingError("channel_variable", variable or "", remedy)
    array = arrays[variable]
    is_column = array.shape[1:] == (1,)  # as MATLAB has its vectors
    shape, picked = list(array.shape[: 1 if is_column else None]), []
    for each in [] if index is None else index if isinstance(index, list) else [index]:
        if len(shape) == 1:
            raise SettingError("channel_index", index, f"too many for the shape {array.shape}")
        picked.append(checks.whole("channel_index", each, 0, shape.pop(0) - 1))
    if len(shape) > 2:
        remedy = f"{variable!r} has the shape {tuple(shape)}; index it down to [snapshot, tap]"
        raise SettingError("channel_index", index or [], remedy)
    taps, snapshots = _kept_taps(crop, shape[-1]), shape[0] if shape[1:] else 1
    if snapshots * len(taps) > room:
        remedy = f"a scenario's measured channels are limited to {MAX_VALUES} values; use fewer"
        raise SettingError("channel_variable", variable, remedy)
    kept = [*[slice(None)] * (len(shape) - 1), slice(taps.start, taps.stop)]
    real, *imaginary = array.read((*picked, *kept))
    responses = np.zeros((snapshots, len(taps)), np.complex128)
    with np.errstate(all="ignore"):
        responses.real = real.reshape(responses.shape)
        responses.imag = imaginary[0].reshape(responses.shape) if imaginary else 0
    return responses  # type: ignore[return-value]


def _kept_taps(crop: object, length: int) -> range:
    crop = [0, length - 1] if crop is None else crop
    if not isinstance(crop, list) or len(crop) != 2:
        raise SettingError("channel_taps", crop, "must be [first, last]")
    first = checks.whole("channel_taps", crop[0], 0, length - 1)
    taps = range(first, checks.whole("channel_taps", crop[1], first, length - 1) + 1)
    if taps.stop - first > MAX_MEASURED_TAPS:
        raise SettingError(
            "channel_taps", crop, f"the limit is {MAX_MEASURED_TAPS} taps; keep fewer"
        )
    return taps
