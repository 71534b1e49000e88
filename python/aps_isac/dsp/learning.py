# SPDX-License-Identifier: GPL-3.0-or-later
"""Learns the power at every delay of a band from recent frames: sparse Bayesian learning."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import scipy.fft

from .arrays import Complex, Index, Real
from .band import FINE, Band
from .toeplitz import ToeplitzInverse

MEMORY_FRAMES = 24
# The recursion behind the inverse loses accuracy beyond this spread of the covariance.
_LEAST_NOISE = 1e-8
# Powers relative to the noise at one delay. A point kept at the floor can still grow back.
_FLOOR = 0.003
_OUTSIDE_AT_FIRST = 1e-5
_MOST_GROWTH = 100  # in one step
STEPS = 5
TINY = 1e-60  # a power that stands for silence


class Model:
    """The LMMSE estimator for a delay profile [point] and a noise power on each tone.

    Attributes:
        on_grid: The signal shows no path between the samples or outside the windows.
    """

    def __init__(self, band: Band, profile: Real, noise: float, *, on_grid: bool = False) -> None:
        self.band, self.profile, self.noise, self.on_grid = band, profile, noise, on_grid
        column = scipy.fft.fft(profile)[: band.span]
        column[0] = column[0].real + max(noise, _LEAST_NOISE * float(column[0].real))
        self.inverse = ToeplitzInverse(column, band.hole)

    def gains(self, tones: Complex) -> tuple[Complex, float]:
        """The paths' gains [row, point], and how surprising the first row is: 1 if as expected."""
        whitened = self.inverse.solve(tones)
        surprise = float(np.sum(tones[0].conj() * whitened[0]).real) / self.band.k.size
        return self.profile * self.band.correlate(whitened), surprise


class Past(NamedTuple):
    """What was learned of one UE under an earlier layout."""

    offsets: Index
    powers: Real
    frames: int
    taps: int
    on_grid: bool


def first_profile(band: Band, tones: Complex, past: Mapping[str, Past]) -> tuple[Real, Real]:
    """A profile to start from, and for each point the number of frames that vouch for it."""
    from scipy.signal import get_window

    taper = get_window("hann", band.span + 2, fftbins=False)[1:-1]
    blurred = np.mean(np.abs(band.correlate(tones * taper)) ** 2, axis=0)
    profile = blurred / (np.sum(taper**2) * band.points)
    profile *= np.where(band.inside, 1, _OUTSIDE_AT_FIRST)
    weight = np.zeros(band.points)
    for ue, own in zip(band.ues, band.points_of, strict=True):
        known = past.get(ue.name)
        # A wider window, or a first sign of leakage, may show paths that the past knew nothing of.
        if known and known.taps >= ue.taps and not known.on_grid:
            profile[own] = np.interp(band.offset[own], known.offsets, known.powers, 0, 0)
            weight[own] = known.frames
    return profile, weight


def learn(
    band: Band,
    start: Real,
    anchor: tuple[Real, Real],
    tones: Complex,
    noise: float,
    *,
    steps: int,
    fit_noise: bool,
) -> Model:
    """Raise the likelihood of the frames `tones`, by MacKay's fixed point from the profile `start`.

    Until there are enough frames, the `anchor` from `first_profile` makes up the number.
    """
    frames = len(tones)
    weight = np.clip(anchor[1], 0, MEMORY_FRAMES - frames)
    least_noise = max(_LEAST_NOISE * float(np.mean(np.abs(tones) ** 2)), TINY)
    noise = max(noise, least_noise)
    # A path needs more evidence than chance gives if it lies outside its window, or between the
    # samples where the samples alone can explain any signal.
    between = (np.arange(band.points) % FINE > 0) & band.is_whole
    doubt = 1 + np.add(between, ~band.inside, dtype=float) / np.sqrt(frames)
    profile = np.maximum(start, _FLOOR * noise / band.k.size)
    # A real filter bends the edges of a full band. Huge paths that cancel must not explain that.
    nearby = np.mean(np.abs(band.correlate(tones)) ** 2, axis=0) / band.k.size**2
    most = np.max([np.roll(nearby, n) for n in range(-2, 3)], axis=0) if band.is_whole else np.inf
    for _ in range(steps):
        inverse = Model(band, profile, noise).inverse
        whitened = inverse.solve(tones)
        seen = np.mean(np.abs(band.correlate(whitened)) ** 2, axis=0)
        expected = inverse.sensitivity(band.points)
        if fit_noise:
            noise = max(noise * float(seen.mean() / expected.mean()), least_noise)
        fitted = profile * seen / np.maximum(expected * doubt, seen / _MOST_GROWTH + TINY)
        blended = (frames * np.minimum(fitted, most) + weight * anchor[0]) / (frames + weight)
        profile = np.maximum(blended, _FLOOR * noise / band.k.size)
    return Model(band, profile, noise)
