# SPDX-License-Identifier: GPL-3.0-or-later
"""The window functions that lower a transform's sidelobes."""

import numpy as np

from ...common import Real
from .numerology import Waveform

# SciPy's name for each window, and the half-width of its main lobe in resolution cells.
WINDOWS = {
    "rectangular": ("boxcar", 1),
    "hann": ("hann", 2),
    "hamming": ("hamming", 2),
    "blackman": ("blackman", 3),
    "blackman-harris": ("blackmanharris", 4),
}


def taper(window: str, length: int) -> Real:
    """Weights of unit energy, so that a map's noise floor is the noise power of one subcarrier."""
    from scipy.signal import get_window  # half a second to import, which `plan` must not pay

    # The end points are dropped: where they are zero they would waste a symbol or a subcarrier.
    weights = get_window(WINDOWS[window][0], length + 2, fftbins=False)[1:-1]
    return np.asarray(weights / np.linalg.norm(weights))


def slot_taper(waveform: Waveform, window: str, slot: int) -> Real:
    """The range taper on a slot's evenly spaced tones, with 0 at an empty DC."""
    positions = waveform.positions(slot)
    weights = np.zeros(positions[-1] + 1)
    weights[positions] = taper(window, weights.size)[positions]
    return np.asarray(weights / np.linalg.norm(weights))


def band_taper(waveform: Waveform, window: str) -> Real:
    """[subcarrier]: the range tapers of all slots in one frequency vector."""
    weights = np.zeros(waveform.subcarriers)
    for slot in range(waveform.slots):
        columns = waveform.slot_k(slot) + waveform.subcarriers // 2
        weights[columns] = slot_taper(waveform, window, slot)[waveform.positions(slot)]
    return weights
