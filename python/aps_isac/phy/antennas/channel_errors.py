# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures each receiver against the first, from any one wide signal that all of them hear.

At each frequency f, the signal is the strongest eigenvector v of the antennas' covariance, which
is averaged over pieces of the samples (Welch, 1967). With what the source's angle explains taken
out, the rest is fitted by least squares:

    v[a] / v[0] / a(angle) = gain exp(-j 2 pi f delay)
"""

import numpy as np
import scipy.fft

from ...common import Complex, InputError, Real
from .array import Antennas, steering

_BINS, _PADDING, _BESIDE_DC = 256, 64, 2
LEAST_SAMPLES = 32 * _BINS
_OCCUPIED = 0.03  # of the power in the strongest bin
_LEAST_SHARE, _LEAST_FIT = 0.9, 0.98
_LEAST_WIDTH = 0.02  # RMS in cycles a sample, under which no delay shows
_FAINTEST = 0.1  # in amplitude, against the strongest channel


def channel_errors(
    samples: Complex, antennas: Antennas, angle_deg: float | None
) -> tuple[Complex, Real]:
    """[antenna]: the gains, and the delays in samples, from samples [antenna, sample].

    Args:
        angle_deg: Of the source. None for a splitter, which gives all the same.
    """
    if samples.shape[1] < LEAST_SAMPLES or not np.isfinite(samples).all():
        raise InputError(f"calibration needs {LEAST_SAMPLES} finite samples on each channel")
    pieces = samples[:, : samples.shape[1] // _BINS * _BINS].reshape(len(samples), -1, _BINS)
    spectra = scipy.fft.fft(pieces * np.hanning(_BINS)).transpose(2, 0, 1)
    cycles = scipy.fft.fftfreq(_BINS)
    is_clear = np.abs(cycles) > _BESIDE_DC / _BINS
    powers, shapes = np.linalg.eigh(spectra @ spectra.conj().transpose(0, 2, 1))
    strongest, total = powers[:, -1], powers.sum(axis=1)
    used = is_clear & (strongest > _OCCUPIED * strongest[is_clear].max())
    used &= strongest > _LEAST_SHARE * total
    if not strongest[used].sum() > total[is_clear].sum() / 2:
        raise InputError(
            "the antennas hear no one source well above the noise; connect the splitter, or switch "
            "on one source and no other, or raise its level"
        )
    shapes, weights = shapes[used, :, -1], strongest[used] / strongest[used].sum()
    levels = np.sqrt(weights @ np.abs(shapes) ** 2)
    for dead in np.flatnonzero(levels < _FAINTEST * levels.max()):
        raise InputError(f"channel {dead} is dead: it hears nothing of the source; check its cable")
    ratios = shapes * shapes[:, :1].conj() / levels[0] ** 2
    if angle_deg is not None:
        ratios /= steering(antennas, angle_deg)
    delays = np.array([_delay(each, cycles[used], weights) for each in ratios.T])
    gains = weights @ (ratios * np.exp(2j * np.pi * np.outer(cycles[used], delays)))
    for bent in np.flatnonzero(np.abs(gains) ** 2 < _LEAST_FIT * (weights @ np.abs(ratios) ** 2)):
        raise InputError(
            f"channel {bent} differs from channel 0 by more than a gain and a delay; reflections "
            "do that, so use a splitter, or move the source into the open"
        )
    return gains / gains[0], delays - delays[0]


def _delay(ratios: Complex, cycles: Real, weights: Real) -> float:
    """Roughly by a transform, and then from the slope of the phase that is left."""
    centred = cycles - weights @ cycles
    if (spread := weights @ centred**2) < _LEAST_WIDTH**2:
        raise InputError(
            "the source is too narrow to show the channels' delays, as a tone is; use noise, or a "
            "UE's own signal, over a tenth of the band or more"
        )
    size = _BINS * _PADDING
    padded = np.zeros(size, complex)
    padded[np.rint(cycles * _BINS).astype(int)] = weights * ratios
    rough = _BINS * scipy.fft.fftfreq(size)[np.abs(scipy.fft.ifft(padded)).argmax()]
    left = ratios * np.exp(2j * np.pi * cycles * rough)
    phases = np.angle(left * np.conj(weights @ left))
    return float(rough - weights @ (centred * phases) / spread / (2 * np.pi))
