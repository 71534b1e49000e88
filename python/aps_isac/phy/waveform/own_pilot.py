# SPDX-License-Identifier: GPL-3.0-or-later
"""A pilot of the user's own, in place of the Gold or the Zadoff-Chu sequence."""

import base64
import binascii
import os
from dataclasses import dataclass, field
from hashlib import sha256
from pathlib import Path
from typing import Any

import numpy as np

from ...common import Complex, InputError, SettingError, checks
from ...common.settings import Kind
from ...io.arrays.array_files import SUFFIXES, open_arrays

PILOTS = ("gold", "zadoff-chu")
MAX_VALUES = 2**20
_TOLERANCE = 0.01
_INLINE = "cf32:"


@dataclass(frozen=True)
class OwnPilot:
    """Two are equal if their values are, wherever those came from.

    Attributes:
        values: [symbol, active subcarrier] of unit modulus, or one row for all symbols. Read-only.
        repeats: All symbols are the same.
        is_white: The symbols are unrelated, as the Gold pilot's are.
    """

    digest: str
    values: Complex = field(compare=False, repr=False)
    file: str | None = field(compare=False)
    repeats: bool = field(compare=False, repr=False)
    is_white: bool = field(compare=False, repr=False)

    def __str__(self) -> str:
        return self.file or "an array"

    def as_text(self) -> str:
        """For a scenario: its file, or else all its values."""
        packed = base64.b64encode(self.values.astype("<c8").tobytes()).decode()
        return self.file or f"{_INLINE}{len(self.values)}:{packed}"

    def check_shape(self, symbols: int, active: int) -> None:
        rows, columns = self.values.shape
        if columns != active or rows not in (1, symbols):
            hint = "; transpose it" if rows == active and columns in (1, symbols) else ""
            raise SettingError(
                "pilot",
                str(self),
                f"it is [{rows}, {columns}], and must be [{symbols} symbols, {active} active "
                f"subcarriers], or one row of {active} for every symbol{hint}",
            )


def names_file(pilot: object) -> bool:
    return isinstance(pilot, os.PathLike) or (
        isinstance(pilot, str) and pilot.lower().endswith(SUFFIXES)
    )


def _checked(key: str, pilot: Any) -> "str | OwnPilot":
    if isinstance(pilot, OwnPilot):
        return pilot
    file = str(Path(pilot).absolute()) if names_file(pilot) else None
    is_inline = isinstance(pilot, str) and pilot.startswith(_INLINE)
    if not (file or is_inline or isinstance(pilot, list | tuple) or hasattr(pilot, "__array__")):
        try:
            return checks.choice(key, pilot, PILOTS)
        except SettingError as error:
            remedy = f"{error.remedy}, or your own in a .npy, .npz or .mat file"
            raise SettingError(key, pilot, remedy) from None
    try:
        values = _unit_modulus(
            _read(Path(file)) if file else _unpack(pilot) if is_inline else pilot
        )
    except InputError as error:
        raise SettingError(key, file or "an array", str(error).removeprefix(f"{file}: ")) from None
    values.flags.writeable = False
    digest = sha256(values.astype("<c8").tobytes()).hexdigest()[:16]
    repeats = bool((values == values[0]).all())
    return OwnPilot(digest, values, file, repeats, not repeats and _is_white(values))


PILOT = Kind(_checked, '`"gold"`, `"zadoff-chu"`, or [your own](scheme.md#your-own-pilot)')


def _read(path: Path) -> Complex:
    arrays = {name: each for name, each in open_arrays(path).items() if each.size > 1}
    if "pilot" not in arrays and len(arrays) != 1:
        held = checks.listing(list(arrays)) or "no array"
        raise InputError(f"it holds {held}; save the pilot alone, or under the name 'pilot'")
    array = arrays.get("pilot") or next(iter(arrays.values()))
    _check_size(array.size)
    real, *imaginary = array.read()
    with np.errstate(invalid="ignore"):
        return np.asarray(real + 1j * imaginary[0] if imaginary else real)


def _unpack(text: str) -> Complex:
    rows, _, packed = text.removeprefix(_INLINE).partition(":")
    try:
        return np.frombuffer(base64.b64decode(packed, validate=True), "<c8").reshape(int(rows), -1)
    except (binascii.Error, ValueError):
        raise InputError("its packed values are damaged") from None


def _check_size(size: int) -> None:
    if size > MAX_VALUES:
        raise InputError(f"it has {size} values, and the limit is {MAX_VALUES}")


def _unit_modulus(given: Any) -> Complex:
    """The receivers divide by the pilot as a product with its conjugate, which needs this."""
    try:
        values = np.atleast_2d(given)
    except ValueError:
        raise InputError("its rows differ in length") from None
    if values.dtype.kind not in "iufc" or values.ndim > 2 or not values.size:
        raise InputError("it must hold numbers, as [symbol, active subcarrier] or as one row")
    _check_size(values.size)
    values = np.array(values, complex, order="C")
    if not np.isfinite(values).all():
        raise InputError("it holds NaN or infinite values")
    magnitudes = np.abs(values)
    low, high = magnitudes.min(), magnitudes.max()
    if not low:
        symbol, column = np.argwhere(magnitudes == 0)[0]
        raise InputError(
            f"its value [{symbol}, {column}] is 0, where no channel can be measured; leave out "
            "DC and the empty edges, and set waveform.active to the number that remain"
        )
    if max(high - 1, 1 - low) > _TOLERANCE:
        remedy = (
            f"divide it by {high:.4g}" if low > (1 - _TOLERANCE) * high else "use PSK or a chirp"
        )
        found = f"{low:.3g}" if f"{low:.3g}" == f"{high:.3g}" else f"{low:.3g} to {high:.3g}"
        raise InputError(f"every value's magnitude must be 1, not {found}; {remedy}")
    # What is right to the last bits stays as it is, so that a copy equals its original.
    values /= np.where(np.abs(magnitudes - 1) < 1e-6, 1, magnitudes)
    return np.asarray(values + 0, np.complex64)


def _is_white(values: Complex) -> bool:
    """Doppler leaks each tone into the next by X[m, k + 1] conj(X[m, k]). Under a white pilot that
    spreads evenly over the M Doppler bins, and so looks like noise.
    """
    products = values[:, 1:] * values[:, :-1].conj()
    if not products.size:
        return False
    spectrum = np.mean(np.abs(np.fft.fft(products, axis=0, norm="ortho")) ** 2, axis=1)
    return bool(spectrum.max() < 2 + 12 / np.sqrt(products.shape[1]))
