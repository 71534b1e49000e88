# SPDX-License-Identifier: GPL-3.0-or-later
"""Sensing with the uplink's channels: what moves between a UE and the base station."""

from typing import NamedTuple

import numpy as np
import scipy.fft

from . import checks
from .arrays import Complex, Real
from .checks import SettingError
from .radar import taper
from .separation import impulse_response
from .waveform import Waveform

DEFAULT_LENGTH = 16
MAX_LENGTH = 4096
_MAX_CELLS = 2**26


class Sensed(NamedTuple):
    """One interval. A UE that was unknown in any part of it is NaN."""

    maps: Real  # [ue, Doppler, delay] power; a path of gain 1 on a bin has 1
    motion: Real  # [ue]

    @property
    def spectra(self) -> Real:
        """[ue, Doppler]: one column of each UE's spectrogram."""
        return np.asarray(self.maps.sum(axis=-1))


def doppler_axis_hz(length: int, period_s: float) -> Real:
    return np.asarray(np.fft.fftshift(np.fft.fftfreq(length, period_s)))


def check_interval(length: object, ues: int, taps: int) -> int:
    length = checks.whole("length", length, 4, MAX_LENGTH)
    if length * ues * taps > _MAX_CELLS:
        raise SettingError("length", length, f"the maps would have more than {_MAX_CELLS} cells")
    return length


class Sensor:
    """Takes every UE's CFR at even times, and gives a result for each `length` of them.

    The motion score uses magnitudes alone, each response scaled to unit power, so neither a random
    phase nor a changing gain shows in it. It is the root of their covariance from one response to
    the next: their deviation over the interval, less the part that is white noise.
    """

    def __init__(self, waveform: Waveform, ues: int, *, length: int, taps: int) -> None:
        self._waveform = waveform
        self._taps = np.zeros((check_interval(length, ues, taps), ues, taps), np.complex64)
        self._weights = taper("hann", length)[:, None, None]
        self._weights = (self._weights / self._weights.sum()).astype(np.float32)
        self.restart()

    def restart(self) -> None:
        """Drop the interval that has begun, as after a gap."""
        self._count = 0

    def add(self, cfr: Complex) -> Sensed | None:
        """Take one response [ue, active subcarrier]."""
        self._taps[self._count] = impulse_response(self._waveform, cfr, self._taps.shape[-1])
        known = ~np.isnan(cfr)
        shape = np.where(known, np.abs(cfr), 0)
        energy = np.sum(shape**2, axis=1, keepdims=True)
        shape /= np.sqrt(np.where(energy > 0, energy, 1))
        if self._count == 0:
            # Sums of the change since the first response keep their precision when it is small.
            self._first, self._last = shape, np.zeros_like(shape)
            self._sum, self._products = np.zeros_like(shape), np.zeros(len(shape))
        change = shape - self._first
        self._sum += change
        self._products += np.sum(change * self._last, axis=1)
        self._last = change
        self._count += 1
        return self._finish() if self._count == len(self._taps) else None

    def _finish(self) -> Sensed:
        pairs = self._count - 1
        self.restart()
        earlier, later = (self._sum - self._last) / pairs, self._sum / pairs
        covariance = self._products / pairs - np.sum(earlier * later, axis=1)
        # What stands still is taken out before the window, so that it stays in its own row.
        still = np.sum(self._taps * self._weights, axis=0)
        cells = scipy.fft.fft((self._taps - still) * self._weights, axis=0)
        cells[0] = still
        maps = np.fft.fftshift(np.abs(cells) ** 2, axes=0).transpose(1, 0, 2)
        motion = np.sqrt(np.maximum(covariance, 0))
        return Sensed(maps, np.where(np.isnan(still).any(axis=1), np.nan, motion))
