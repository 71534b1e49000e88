# SPDX-License-Identifier: GPL-3.0-or-later
"""A numeric array in a file. Its shape is known before any of it is read."""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...common import InputError
from ...common.checks import clipped

MAX_BYTES = 2**30
MAX_ARRAYS = 10_000
Selection = tuple[int | slice, ...]
Parts = tuple[NDArray[Any], ...]  # the real part, and the imaginary if there is one


@dataclass(frozen=True)
class LazyArray:
    """Take its values with `read`.

    Attributes:
        part: The type of a real or an imaginary part.
        offset: The byte at which it lies plainly in the file, in C's order, if it does.
    """

    path: Path
    shape: tuple[int, ...]
    part: np.dtype[Any]
    is_complex: bool
    fetch: Callable[[Selection], Parts]
    offset: int | None = None

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def read(self, index: Selection = ()) -> Parts:
        with reading(self.path), np.errstate(all="ignore"):
            return tuple(np.array(each, self.part) for each in self.fetch(index))


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Each library has its own many ways to fail on a damaged file."""
    try:
        yield
    except Exception as error:
        cause = getattr(error, "strerror", None) or clipped(str(error), 200)
        if not isinstance(error, InputError | OSError):
            cause = f"it is damaged, or not what its name says ({cause}); copy or save it again"
        raise InputError(f"{path}: cannot read it: {cause}") from None


def refuse_beyond_limit(size: int) -> None:
    """For what has to be in memory all at once."""
    if size > MAX_BYTES:
        raise InputError(
            f"it needs {size} bytes of memory, and the limit is {MAX_BYTES}; save it as .npy, or "
            "from MATLAB with -v7.3"
        )


def _split(array: NDArray[Any]) -> Parts:
    return (array.real, array.imag) if array.dtype.kind == "c" else (array,)


def of_type(
    path: Path,
    shape: tuple[int, ...],
    dtype: np.dtype[Any],
    fetch: Callable[[Selection], NDArray[Any]],
) -> LazyArray:
    """An array of one of NumPy's own real or complex types."""
    part = np.empty(0, dtype).real.dtype
    return LazyArray(path, shape, part, dtype.kind == "c", lambda index: _split(fetch(index)))


def mapped(
    path: Path, offset: int, dtype: np.dtype[Any], shape: tuple[int, ...], *, fortran: bool
) -> NDArray[Any]:
    """Map it anew for each read, or the pages already read would count as our memory."""
    return np.memmap(path, dtype, "r", offset, shape, "F" if fortran else "C")
