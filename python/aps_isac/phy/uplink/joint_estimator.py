# SPDX-License-Identifier: GPL-3.0-or-later
"""The joint estimator in dense matrices: the text to read, and the oracle for the C++ one.

The mean of a frame's symbols, divided by the pilot, is the sum of all UEs' shifted channels:

    y = A h + n,    A[k, d] = exp(-j 2 pi k delay_d / N).

y is [tone]. h is [delay], and holds the gain of a path at every quarter of a sample. If the gains
have the powers p (the delay profile) and the noise the power s, the LMMSE estimate is

    h = P A^H C^-1 y,    C = A P A^H + s I,    P = diag(p)

(van de Beek et al., 1995). Each UE's response is made from the gains around its own window.
Sparse Bayesian learning finds p from recent frames (Wipf and Rao, 2007), by repeating

    p_d <- p_d * mean |a_d^H C^-1 y|^2 / (a_d^H C^-1 a_d),    where a_d is column d of A.

The blocks use `lib/phy/uplink/joint/`, which takes the same steps with Toeplitz matrices and FFTs.
That also handles cover codes, windows that move, and frames of one symbol.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from ...common import Complex, Index, Real
from ..waveform import Assignment, Waveform, taper
from .estimator import SETTLING_FRAMES

OVERSAMPLING = 4  # delays in a sample
MEMORY_FRAMES = 24
LEARNING_STEPS = 5


class JointEstimator:
    """For the UEs on one set of tones: all of a shared band, or the one of a comb or a block."""

    def __init__(self, waveform: Waveform, ues: Sequence[Assignment]) -> None:
        self._waveform, self._ues = waveform, ues
        self._k, self._positions = waveform.slot_k(ues[0].slot), waveform.positions(ues[0].slot)
        self._span = int(self._positions[-1]) + 1  # tones, with an empty DC
        count = OVERSAMPLING * waveform.subcarriers // waveform.stride
        self._delays = np.arange(count) / OVERSAMPLING
        self._on_sample = self._delays % 1 == 0
        self._is_full_band = self._k.size == np.count_nonzero(self._on_sample)
        self._owner, self._in_window = np.full(count, -1), np.zeros(count, bool)
        self._divide_delays()
        self._a = self._phasors(self._k, self._delays)
        self._recent: deque[Complex] = deque(maxlen=MEMORY_FRAMES)
        self._seen = self._since_update = 0

    def _phasors(self, k: Index, delays: Real) -> Complex:
        return np.asarray(np.exp(-2j * np.pi * np.outer(k, delays) / self._waveform.subcarriers))

    def _divide_delays(self) -> None:
        """A UE owns its window and most of the gap after it, since channels spill late."""
        count = self._delays.size
        order = sorted(range(len(self._ues)), key=lambda u: self._ues[u].shift)
        starts = np.array([OVERSAMPLING * int(self._ues[u].shift) for u in order])
        ends = starts + [OVERSAMPLING * (self._ues[u].taps - 1) + 1 for u in order]
        gaps = np.append(starts[1:], starts[0] + count) - ends
        leads = np.minimum(gaps // 2, 2 * (count // self._span) + gaps // 8)  # for the next UE
        tails = np.minimum(gaps - leads, OVERSAMPLING * self._waveform.cp)
        for n, u in enumerate(order):
            own = np.arange(starts[n] - leads[n - 1], ends[n] + tails[n])
            self._owner[own % count], self._delays[own % count] = u, own / OVERSAMPLING
            self._in_window[starts[n] : ends[n]] = True

    def __call__(self, ratio: Complex) -> Complex:
        """[ue, active subcarrier] from one frame of Y / X, [symbol, active subcarrier]."""
        active, symbols = self._waveform.active_k, len(ratio)
        y = ratio[:, np.isin(active, self._k)].mean(axis=0, dtype=complex)
        # Second differences remove a slow channel, and leave 1 + 4 + 1 times a symbol's noise.
        order, gain = (2, 6) if symbols > 2 else (1, 2)
        noise = float(np.mean(np.abs(np.diff(ratio, order, axis=0)) ** 2)) / gain / symbols
        self._recent.append(y)
        self._seen, self._since_update = self._seen + 1, self._since_update + 1
        if self._seen == 1:
            # Start from the first frame's own delay profile, with little outside the windows.
            weights = np.where(self._in_window, 1, 1e-5) / self._delays.size
            self._first = self._tapered_power() * weights
            self._learn(self._first, noise, steps=0)
        if self._is_due(y):
            self._learn(self._first if self._cuts_windows else self._profile, noise, LEARNING_STEPS)
            self._since_update = 0
        if self._cuts_windows:
            gains = self._a.conj().T @ y / y.size * (self._on_sample & self._in_window)
        else:
            gains = self._profile * (self._a.conj().T @ (self._inverse @ y))
        owned = [(self._owner == u, ue.shift) for u, ue in enumerate(self._ues)]
        return np.array([self._phasors(active, self._delays[d] - n) @ gains[d] for d, n in owned])

    def _is_due(self, y: Complex) -> bool:
        """It learns from each of the first frames, then now and again, and on any surprise."""
        innovation = np.vdot(y, self._inverse @ y).real / y.size  # 1 if y is as C expects
        pause = 4 if self._seen < MEMORY_FRAMES else 16
        return bool(self._seen <= SETTLING_FRAMES or self._since_update >= pause or innovation > 2)

    def _use(self, profile: Real, noise: float) -> None:
        """Set p and C^-1. A floor under the noise keeps C well conditioned."""
        loading = max(noise, 1e-8 * profile.sum()) * np.eye(self._k.size)
        self._profile = profile
        self._inverse = np.linalg.inv((self._a * profile) @ self._a.conj().T + loading)

    def _mean_power(self, frames: Complex) -> Real:
        """[delay]: the mean of |a_d^H y|^2 over [frame, tone]."""
        return np.asarray(np.mean(np.abs(frames @ self._a.conj()) ** 2, axis=0))

    def _tapered_power(self) -> Real:
        return self._mean_power(np.array(self._recent) * taper("hann", self._span)[self._positions])

    def _learn(self, profile: Real, noise: float, steps: int) -> None:
        frames, tones = np.array(self._recent), self._k.size
        power = self._mean_power(frames)
        noise = max(noise, 1e-11 * power[self._on_sample].mean() / tones, 1e-60)  # round-off
        self._cuts_windows = self._is_full_band and not self._shows_leakage(power / tones, noise)
        if self._cuts_windows:  # the paths lie on the samples, and nothing beats cutting windows
            above = np.maximum(power / tones - noise, 0) / tones
            self._use(above * (self._on_sample & self._in_window), noise)
            return
        noise = max(noise, 1e-8 * power.mean() / self._span)
        floor, ceiling = 0.003 * noise / tones, np.inf  # a path at the floor can still grow back
        if self._is_full_band:  # huge paths that cancel must not explain a filter's band edges
            ceiling = np.max([np.roll(power, n) for n in range(-2, 3)], axis=0) / tones**2
        # A path needs more evidence than chance gives if it lies outside its window, or between
        # the samples of a full band, where the samples alone can explain any signal.
        unlikely = 1 - self._in_window + (self._is_full_band & ~self._on_sample)
        margin = 1 + unlikely / np.sqrt(len(frames))
        self._use(np.maximum(profile, floor), noise)
        for _ in range(steps):
            seen = self._mean_power(frames @ self._inverse.T)
            expected = np.sum(self._a.conj() * (self._inverse @ self._a), axis=0).real
            growth = np.minimum(seen / (expected * margin), 100)
            self._use(np.maximum(np.minimum(self._profile * growth, ceiling), floor), noise)

    def _shows_leakage(self, power: Real, noise: float) -> bool:
        """Whether the samples outside the windows hold more than noise, or a taper lowers them."""
        power, free = power[self._on_sample], ~self._in_window[self._on_sample]
        tapered = np.quantile(self._tapered_power()[self._on_sample], 0.25)
        if power.size >= 32 and np.quantile(power, 0.25) > 4 * max(tapered, noise / 2):
            return True
        beside_a_window = free & ~(np.roll(free, 1) & np.roll(free, -1))
        for chosen in (beside_a_window, free):
            count = np.count_nonzero(chosen) * len(self._recent)
            if count and power[chosen].mean() > noise * (1.05 + 5 / np.sqrt(count) + 10 / count):
                return True
        return False
