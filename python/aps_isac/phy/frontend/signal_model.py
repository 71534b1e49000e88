# SPDX-License-Identifier: GPL-3.0-or-later
"""Tells the wanted signal from all else in a frame's spectra Y[symbol m, tone k]:

    Y[m, k] / X[m, k] = H[k] + sum over i of s_i[m] H_i[k] + the rest

Whatever a UE or a target does from symbol to symbol, it does on all tones alike, and at few delays.
So each s_i is read off the delay that stands out most in what is left, and H_i follows by least
squares: a pivoted QR decomposition (Businger and Golub, 1965). It needs no cover code or Doppler.
Images, distortion, carriers and packets do not follow the pilot X, and so stay in the rest.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ...common import Complex, Real

Kept = NDArray[np.bool_]  # [symbol]: False where a packet hit
MOST_COMPONENTS = 24
_BRIEF, _FEWEST_SYMBOLS = 1 / 6, 1.8  # of the frame, which a signal's change outlasts
_UNFITTED = 0.25  # of the power of the components, where there are too few
_SILENT = 1e-3
_NARROW = 0.3  # of the energy on one tone. A carrier between two has 0.4 on each
# Below this fraction of a frame's power lies single precision's round-off, which is not random.
_DYNAMIC_RANGE = 1e-11


class Model(NamedTuple):
    """One frame, with its tones in the FFT's order. Only the symbols `kept` have shaped it."""

    still: Complex  # [tone]: H
    changes: Complex  # [component, symbol]: the s_i, orthonormal
    wobble: Complex  # [symbol]: the part of the signal that is H again, as a fraction of it
    signal: Complex  # [symbol, tone]
    rest: Complex  # [symbol, tone]
    kept: Kept
    levels: Real  # [symbol]: the power of the rest on one of the receiver's tones
    noise: float  # their mean, with what the fit has absorbed
    round_off: float  # the least that it is taken to be
    unfitted: float  # what a level may hold of signals for which there were no components left

    @property
    def freedom(self) -> float:
        """The share of a fault that is left in the rest. The signal's fit absorbs the other."""
        return 1 - (1 + len(self.changes)) / int(self.kept.sum())


def row_energies(values: Complex) -> Real:
    parts = values.view(np.float32)
    return np.asarray(np.einsum("mk,mk->m", parts, parts))


def fit_model(
    spectra: Complex, pilot: Complex, kept: Kept, leaks_on: Kept | None, most: int = MOST_COMPONENTS
) -> Model:
    """`pilot` has unit modulus on the used tones, and is 0 elsewhere.

    Args:
        leaks_on: A radar's own tones. There H is its leakage, whose gain is free in each symbol.
        most: Of the components s_i.
    """
    ratio, count = spectra * pilot.conj(), int(kept.sum())
    weights = kept.astype(np.float32)
    still = np.asarray(weights @ ratio / np.float32(count), np.complex64)
    ratio -= still
    left = scipy.fft.ifft(ratio, norm="ortho", overwrite_x=True)
    wobble = np.zeros(len(left), np.complex64)
    if leaks_on is not None:
        leak = scipy.fft.ifft(still * leaks_on, norm="ortho")
        if (energy := np.vdot(leak, leak).real) > 0:
            wobble = left @ (leak.conj() / energy)
            left -= np.outer(wobble, leak)
    used = pilot[0] != 0
    powers = row_energies(spectra) / int(used.sum())
    usual = float(powers @ weights) / count
    least = _DYNAMIC_RANGE * usual
    changes, moving, most = [], 0.0, min(most, count // 2 - 1)
    for _ in range(most):
        if (delay := _standing_out(left, weights, least)) is None:
            break
        change = left[:, delay] / np.linalg.norm(left[kept, delay])
        if np.sum(np.abs(change[kept]) ** 4) * max(_FEWEST_SYMBOLS, count * _BRIEF) > 1:
            break  # packets, which must stay in the rest
        response = (change.conj() * weights) @ left
        over_tones = np.abs(scipy.fft.fft(response)) ** 2
        if over_tones.max() > _NARROW * over_tones.sum():
            break  # a carrier, likewise
        changes.append(change)
        moving += np.vdot(response, response).real / count / int(used.sum())
        left -= np.outer(change, response)
    rest = np.where(used, scipy.fft.fft(left, norm="ortho", overwrite_x=True) * pilot, spectra)
    own = used if leaks_on is None else leaks_on
    levels = row_energies(rest * own) / int(own.sum())
    noise = max(float(levels @ weights) / (count - 1 - len(changes)), least)
    levels[powers < _SILENT * usual] = usual  # a dropout, which the leakage's free gain would hide
    components = np.array(changes, np.complex64).reshape(-1, len(left))
    unfitted = _UNFITTED * moving if len(changes) == most else 0.0
    return Model(
        still, components, wobble, spectra - rest, rest, kept, levels, noise, least, unfitted
    )


def _standing_out(left: Complex, weights: Real, least: float) -> int | None:
    """The strongest delay of [symbol, delay], if noise would not make it."""
    power = np.abs(left) ** 2
    # Each symbol has one vote, so that a packet cannot pass for a signal.
    votes = weights / (power.mean(axis=1) + np.float32(max(least, 1e-37)))
    profile, count = votes @ power, float(weights.sum())
    middle = np.partition(profile, len(profile) // 2)[len(profile) // 2]
    delay = int(profile.argmax())
    needed = max(middle * (1 + 5 / math.sqrt(count) + 10 / count), least * votes.sum())
    return delay if profile[delay] > needed else None
