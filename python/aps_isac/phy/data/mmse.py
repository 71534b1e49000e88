# SPDX-License-Identifier: GPL-3.0-or-later
"""How well the streams x in y = H x + n part, with unit noise (Tse and Viswanath, 2005, 8.3.3):

    SINR[s] = 1 / [(H' H + I)^-1][s, s] - 1,    capacity = log2 det(H' H + I)

`lib/phy/data/mmse.h` is the receiver that has this SINR.
"""

import numpy as np

from ...common import Complex, Real


def _loaded_gram(channels: Complex) -> Complex:
    precise = channels.astype(complex)
    return np.asarray(precise.conj() @ precise.swapaxes(-1, -2) + np.eye(channels.shape[-2]))


def sinr(channels: Complex) -> Real:
    """[..., stream] from [..., stream, antenna]. A stream with no channel has 0."""
    errors = np.diagonal(np.linalg.inv(_loaded_gram(channels)), axis1=-2, axis2=-1).real
    return np.asarray(np.maximum(1 / errors - 1, 0))


def capacity(channels: Complex) -> Real:
    """[...]: the bits in a cell that no receiver of these streams can beat."""
    return np.asarray(np.linalg.slogdet(_loaded_gram(channels))[1] / np.log(2))
