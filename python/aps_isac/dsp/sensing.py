# SPDX-License-Identifier: GPL-3.0-or-later
"""Sensing with the uplink's channels: what moves between a UE and the base station."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft

from . import checks
from .arrays import Complex, Real, added
from .checks import SettingError
from .radar import taper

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

    def __init__(self, ues: int, *, length: int, taps: int) -> None:
        self._taps = np.zeros((check_interval(length, ues, taps), ues, taps), np.complex64)
        self._weights = taper("hann", length)[:, None, None]
        self._weights = (self._weights / self._weights.sum()).astype(np.float32)
        self.restart()

    def restart(self) -> None:
        """Drop the interval that has begun, as after a gap."""
        self._count = 0

    def add(self, cfr: Complex, cir: Complex) -> Iterator[tuple[int, Sensed]]:
        """Take [time, ue, active subcarrier], and the same as [time, ue, delay].

        Gives each interval that ends among them, after the position of its last.
        """
        shapes = np.fmax(cfr.real**2 + cfr.imag**2, 0)  # which makes 0 of NaN
        energy = shapes.sum(axis=-1, keepdims=True)
        shapes = np.sqrt(shapes / np.where(energy > 0, energy, 1))
        start = 0
        while start < len(cfr):
            end = min(len(cfr), start + len(self._taps) - self._count)
            self._extend(shapes[start:end], cir[start:end])
            if self._count == len(self._taps):
                yield end - 1, self._finish()
            start = end

    def _extend(self, shapes: Real, cir: Complex) -> None:
        if self._count == 0:
            # Sums of the change since the first response keep their precision when it is small.
            self._first, self._last = shapes[0], np.zeros_like(shapes[0])
            self._sum, self._products = np.zeros_like(shapes[0]), np.zeros(shapes.shape[1])
        changes = shapes - self._first
        earlier = np.concatenate([self._last[None], changes[:-1]])
        self._sum = added(self._sum, changes)
        self._products = added(self._products, np.sum(changes * earlier, axis=-1))
        self._last = changes[-1]
        self._taps[self._count : self._count + len(cir)] = cir
        self._count += len(cir)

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
