# SPDX-License-Identifier: GPL-3.0-or-later
"""Names for the array types that cross module boundaries."""

from typing import TYPE_CHECKING, Any, TypeAlias

if TYPE_CHECKING:
    import numpy as np
    from numpy.typing import NDArray

    Complex: TypeAlias = NDArray[np.complexfloating[Any, Any]]
    Real: TypeAlias = NDArray[np.floating[Any]]
    Index: TypeAlias = NDArray[np.signedinteger[Any]]
else:  # `doctor` imports this package where NumPy is broken
    Complex = Real = Index = Any

UNKNOWN = complex("nan+nanj")
