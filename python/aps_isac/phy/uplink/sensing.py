# SPDX-License-Identifier: GPL-3.0-or-later
"""Sensing with the uplink's channels: what moves between a UE and the base station.

    map[v, d] = |sum over t of w[t] h[t, d] exp(-j 2 pi v t / T)|^2     (Bello, 1963)
    motion^2 = sum over k of covariance(a[t, k], a[t + 1, k])

h[t, d] are T impulse responses, w is Hann's window, and a[t, k] is a CFR's magnitude at unit norm.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.fft

from ...common import Complex, Real, SettingError, checks
from ..waveform import taper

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

    Neither a random phase nor a changing gain shows in the motion score. Nor does white noise,
    which has no covariance from one response to the next.
    """

    def __init__(self, ues: int, *, length: int, taps: int) -> None:
        self._length = check_interval(length, ues, taps)
        self._weights = taper("hann", length)[:, None, None]
        self._weights = (self._weights / self._weights.sum()).astype(np.float32)
        self.restart()

    def restart(self) -> None:
        """Drop the interval that has begun, as after a gap."""
        self._count = 0
        self._taps: list[Complex] = []

    def add(self, cfr: Complex, cir: Complex) -> Iterator[tuple[int, Sensed]]:
        """Take [time, ue, active subcarrier], and the same as [time, ue, delay].

        Gives each interval that ends among them, after the position of its last.
        """
        shapes = np.fmax(cfr.real**2 + cfr.imag**2, 0)  # which makes 0 of NaN
        energy = shapes.sum(axis=-1, keepdims=True)
        shapes = np.sqrt(shapes / np.where(energy > 0, energy, 1))
        start, length = 0, self._length
        while left := len(cfr) - start:
            together = 1 if self._count else max(1, left // length)
            end = start + min(left, together * length - self._count)
            shape = (together, (end - start) // together, cfr.shape[1], -1)
            self._extend(shapes[start:end].reshape(shape), cir[start:end].reshape(shape))
            if self._count == length:
                yield from zip(
                    range(end - 1, start - 1, -length)[::-1], self._finish(), strict=True
                )
            start = end

    def _extend(self, shapes: Real, cir: Complex) -> None:
        """[interval, time, ue, ...]. Sums run in the order of time, however it arrives."""
        if self._count == 0:
            # Sums of the change since the first response keep their precision when it is small.
            self._first = shapes[:, 0].copy()
            self._last, self._sum = np.zeros_like(self._first), np.zeros_like(self._first)
            self._products = np.zeros(self._first.shape[:-1])
        for change in (shapes - self._first[:, None]).swapaxes(0, 1):
            self._sum += change
            self._products += np.einsum("iuk,iuk->iu", change, self._last)
            self._last = change
        self._taps.append(cir)
        self._count += cir.shape[1]

    def _finish(self) -> Iterator[Sensed]:
        taps, pairs = np.concatenate(self._taps, axis=1), self._count - 1
        self.restart()
        earlier, later = (self._sum - self._last) / pairs, self._sum / pairs
        covariance = self._products / pairs - np.sum(earlier * later, axis=-1)
        # What stands still is taken out before the window, so that it stays in its own row.
        still = np.sum(taps * self._weights, axis=1)
        cells = scipy.fft.fft((taps - still[:, None]) * self._weights, axis=1)
        cells[:, 0] = still
        maps = np.fft.fftshift(cells.real**2 + cells.imag**2, axes=1).swapaxes(1, 2)
        motion = np.where(np.isnan(still).any(axis=-1), np.nan, np.sqrt(np.maximum(covariance, 0)))
        return map(Sensed, maps, motion)
