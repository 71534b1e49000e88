# SPDX-License-Identifier: GPL-3.0-or-later
"""The tones that some UEs share, and whose each point of their delay axis is."""

from collections.abc import Sequence

import numpy as np
import scipy.fft

from .allocation import Assignment
from .arrays import Complex, Index, Real
from .waveform import Waveform

FINE = 4  # points of the delay grid in a sample
NOBODY = -1


class Band:
    """One slot's tones, and the UEs in it: all under a shared band, and one in a comb or a block.

    The gap between two windows is divided between them, most of a wide one going to the earlier,
    since channels spill late. Arrays over the tones include an empty DC as a 0.

    Attributes:
        owner: [point] the position in `ues` of its UE, or NOBODY.
        offset: [point] its delay in that UE's channel, in points.
        inside: [point] whether it lies in that UE's window.
        points_of: For each UE, its points in the order of their offsets.
    """

    def __init__(self, waveform: Waveform, slot: int, ues: Sequence[Assignment]) -> None:
        self.waveform, self.ues = waveform, tuple(ues)
        self.k, self._positions = waveform.slot_k(slot), waveform.positions(slot)
        self.span = int(self._positions[-1]) + 1
        holes = np.setdiff1d(np.arange(self.span), self._positions)
        self.hole = int(holes[0]) if holes.size else None
        self.samples = waveform.subcarriers // waveform.stride
        self.points = FINE * self.samples
        self.is_whole = self.k.size == self.samples
        self.owner: Index = np.full(self.points, NOBODY)
        self.offset: Index = np.zeros(self.points, int)
        self.points_of: list[Index] = [np.zeros(0, int)] * len(ues)
        self._divide_axis()
        taps = np.array([ue.taps for ue in ues])[self.owner]
        self.inside = (
            (self.owner != NOBODY) & (self.offset >= 0) & (self.offset <= FINE * (taps - 1))
        )
        self._owned = np.flatnonzero(self.owner != NOBODY)
        shifts = np.array([ue.shift for ue in ues])[self.owner[self._owned]]
        # The tones are counted from the first, so each path's gain has that tone's phase in it.
        delays = shifts + self.offset[self._owned] / FINE
        self._to_carrier = np.exp(2j * np.pi * self.k[0] * delays / waveform.subcarriers)

    def _divide_axis(self) -> None:
        order = sorted(range(len(self.ues)), key=lambda u: self.ues[u].shift)
        starts = np.array([FINE * int(self.ues[u].shift) for u in order])
        lasts = starts + [FINE * (self.ues[u].taps - 1) for u in order]
        gaps = np.append(starts[1:], starts[0] + self.points) - lasts - 1  # after each window
        cell = self.points // self.span
        leads = np.minimum(gaps // 2, 2 * cell + gaps // 8)
        trails = np.minimum(gaps - leads, FINE * self.waveform.cp)
        for u, start, last, lead, trail in zip(
            order, starts, lasts, np.roll(leads, 1), trails, strict=True
        ):
            offsets = np.arange(-lead, last - start + trail + 1)
            own = self.points_of[u] = (start + offsets) % self.points
            self.owner[own], self.offset[own] = u, offsets

    def tones(self, ratio: Complex) -> Complex:
        """[row, tone] from [row, FFT bin]"""
        tones = np.zeros((len(ratio), self.span), complex)
        tones[:, self._positions] = ratio[:, self.k]
        return tones

    def correlate(self, tones: Complex) -> Complex:
        """[row, point]: the sum of the tones, turned back by each point's delay."""
        return np.asarray(scipy.fft.ifft(tones, self.points, norm="forward"))

    def coherence(self, gains: Complex) -> Real:
        """[point]: the power of the paths around it together, over the sum of their powers."""
        from scipy.ndimage import uniform_filter1d

        reach = min(2 * self.points // self.span, self.points // 4)
        overlap = self.correlate(self.tones(np.ones((1, self.waveform.subcarriers), complex)))[0]
        overlap[reach + 1 : -reach] = 0
        near = scipy.fft.ifft(scipy.fft.fft(gains) * scipy.fft.fft(overlap / self.k.size))
        together, apart = (
            uniform_filter1d(np.sum(gains.conj() * each, axis=0).real, 2 * reach + 1, mode="wrap")
            for each in (near, gains)
        )
        least = 1e-12 * apart.max() + 1e-300  # above the running sums' round-off
        return np.asarray(np.clip((together + least) / (apart + least), 0.03, 30))

    def responses(self, gains: Complex) -> Complex:
        """[ue, active subcarrier] from the gain of a path at each point."""
        size = FINE * self.waveform.subcarriers
        paths = np.zeros((len(self.ues), size), np.complex64)
        paths[self.owner[self._owned], self.offset[self._owned]] = (
            gains[self._owned] * self._to_carrier
        )
        return np.asarray(
            scipy.fft.fft(paths, overwrite_x=True).take(self.waveform.active_k, axis=-1)
        )

    def total(self, values: Complex) -> Complex:
        """[ue]: the sum of `values` [point] over each UE's points."""
        sums = np.zeros(len(self.ues), values.dtype)
        np.add.at(sums, self.owner[self._owned], values[self._owned])
        return sums
