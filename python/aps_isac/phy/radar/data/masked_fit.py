# SPDX-License-Identifier: GPL-3.0-or-later
"""Fits echoes together to the cells [symbol m, tone k] on which a UE has sent X:

    minimise  sum of w[m, k] |Y / X - sum of gain exp(j 2 pi m doppler) exp(-j 2 pi k delay)|^2

with w = |X|^2, and less where the data is noisier than the pilots. What a fast echo leaks between
the tones is rebuilt from X and taken out first. So is the phase of a strong leakage in each
symbol, where that moves much more than its amplitude, which an echo's does not.

Only the data tells an echo from its copies at multiples of the pilots' rate. One that the data does
not confirm, such as another UE's pilot, is fitted to the pilots alone, at the slowest of them.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from ....common import Complex, Real
from ..echo_matrix import EchoMatrix
from ..target_fit import TargetFit

_MOST_STEPS, _MOST_PASSES = 12, 3
# Over the noise: of an echo that stays, of what the data must add to confirm it, and of a change
# that is not worth making.
_STAYS, _CONFIRMED, _SETTLED = 6, 5, 0.05
_LONGEST_STEP, _DAMPING = 0.4, 1e-5
_LEAST_COPY, _LEAST_COPY_WOBBLING = 1e-3, 0.1  # in power
_MAIN_LOBE = 0.25  # of the power of what stands still
_BURST = 4
_LEAST_WOBBLING = 4  # symbols


class Cells(NamedTuple):
    """One frame, as [symbol, tone]."""

    ratio: Complex  # Y conj(X)
    sent: Complex  # X
    power: Real  # |X|^2, with 0 in a pilot that is left out
    hidden: Complex  # [component, symbol], orthonormal: what has gone with the neighbours
    leakage: Complex | None  # [tone]: the pilots' mean, if that is strong and to be followed


class MaskedFit:
    """Of one frame. `left` is the weighted misfit, whose transform is the matched filter.

    Args:
        shapes: Of the whole frame, with no mean.
        frees_still: What stands still may be any response on the tones.
    """

    def __init__(
        self, tones: EchoMatrix, shapes: TargetFit, cells: Cells, frees_still: bool
    ) -> None:
        self._tones, self._shapes, self._cells = tones, shapes, cells
        is_pilot = self._is_pilot = np.arange(len(cells.ratio)) % tones.waveform.pilot_every == 0
        self._leaked, self.wobbles = np.zeros_like(cells.ratio), False
        self.frees_still = frees_still
        self.used = 1.0 * cells.power[is_pilot].any(axis=0)
        self._ones = self._visible(np.ones((1, len(is_pilot)), complex))[0]
        self.pilots = float((is_pilot & cells.power.any(axis=1)).sum()) - len(cells.hidden)
        self.places, self.gains = np.zeros((0, 2)), np.zeros(0, complex)
        self.in_data, self.explained = np.zeros(0, bool), np.zeros(0)
        self._weigh()

    def _visible(self, slow: Complex) -> Complex:
        """[..., symbol]: their part in the pilots that count."""
        hidden, slow = self._cells.hidden, slow * (self._is_pilot & self._cells.power.any(axis=1))
        return np.asarray(slow - slow @ hidden.conj().T @ hidden)

    def _slow(self) -> Complex:
        """[symbol, echo], with their gains."""
        return np.asarray(self._shapes.slow.shapes(self.places[:, 0])[:, 0].T * self.gains)

    def are_misfits(self) -> Real:
        """Those that lie on a copy of a far stronger echo, where its pilots and its data disagree.

        Following the leakage's phase takes a little more of an echo from the data. What stands
        still has such copies too.
        """
        every, powers = self._tones.waveform.pilot_every, np.abs(self.gains) ** 2
        turns = (self.places[:, None] - self.places) * (every, 1)
        cells = np.abs(turns - np.rint(turns)) * self._shapes.sizes / (every, 1)
        is_copy = (cells < 1).all(axis=-1) & (np.rint(turns[..., 0]) % every != 0)
        least = _LEAST_COPY_WOBBLING if self.wobbles else _LEAST_COPY
        of_echo = (is_copy & (powers[:, None] < least * powers)).any(axis=1)
        turns, tones = self.places[:, 0] * every, self._shapes.fast.shapes(self.places[:, 1])[:, 0]
        still = np.abs(tones.conj() @ self.still / self.used.sum()) ** 2
        is_copy = abs(turns - np.rint(turns)) * self._shapes.slow.size < every
        is_copy &= still > _MAIN_LOBE * np.sum(np.abs(self.still) ** 2) / self.used.sum()
        of_still = is_copy & (np.rint(turns) % every != 0) & (powers < least * still)
        return np.asarray(of_echo | of_still)

    def model(self) -> Complex:
        """The echoes and what stands still, on all cells."""
        echoes = (self._slow() * ~self.are_misfits()) @ self._shapes.over_tones(self.places)[:, 0]
        return np.asarray((echoes + self.still) * self.used)

    def _misfit(self) -> Complex:
        slow = self._slow() * (self._is_pilot[:, None] | self.in_data)
        model = slow @ self._shapes.fast.shapes(self.places[:, 1])[:, 0]
        left = self._cells.ratio - self._leaked - self._cells.power * model
        if self._cells.leakage is not None:
            left -= self._wobble(left, self._cells.leakage)
        return np.where(self._is_pilot[:, None], self._visible(left.T).T, left)

    def _wobble(self, left: Complex, leakage: Complex) -> Complex | int:
        """What the leakage's phase adds, if that stands out."""
        power = self._cells.power
        energies = power @ np.abs(leakage) ** 2
        if (count := np.count_nonzero(energies)) < _LEAST_WOBBLING:
            return 0
        gains = (left @ leakage.conj())[energies > 0] / energies[energies > 0]
        phases = np.zeros(len(left))
        phases[energies > 0] = np.angle(gains) if self.frees_still else gains.imag
        spread = np.abs(gains) if self.frees_still else gains.real
        self.wobbles = bool(phases[energies > 0].var() > (3 + 30 / count) * spread.var())
        if not (self.wobbles and self.frees_still):
            return 0
        # An amplifier treats the weaker data differently, so each place after a pilot has a level.
        places, is_sent = np.arange(len(left)) % self._tones.waveform.pilot_every, energies > 0
        sums, counts = (np.bincount(places[is_sent], e, places.max() + 1) for e in (spread, None))
        levels = (sums / np.maximum(counts, 1))[places]
        return np.asarray(power * np.outer(levels * np.exp(1j * phases) - spread.mean(), leakage))

    def _pilots_noise(self, left: Complex) -> float:
        pilots, ones, rank = left[self._is_pilot], self._ones[self._is_pilot], self.pilots
        if self.frees_still and rank > 1.5:
            pilots = pilots - np.outer(ones, pilots.sum(axis=0) / max(ones.sum().real, 1e-9))
            rank -= 1
        return float(np.sum(np.abs(pilots) ** 2) / (max(rank, 1) * self.used.sum()))

    def _rebuild_leaks(self, noise: float) -> bool:
        """Between the tones, of the echoes that have any to speak of. True if that has changed."""
        waveform, sent, before = self._tones.waveform, self._cells.sent, self._leaked
        offsets = self.places[:, 0] * waveform.subcarriers / waveform.symbol_samples
        leaks = self.in_data * np.abs(self.gains * np.pi * offsets) ** 2 / 3 > _SETTLED * noise
        samples = np.zeros((len(sent), waveform.subcarriers), complex)
        for slow, (doppler, delay) in zip(self._slow().T[leaks], self.places[leaks], strict=True):
            spectra = np.zeros_like(samples)
            spectra[:, self._tones.k] = sent * np.outer(slow, self._shapes.fast.shapes(delay)[0])
            samples += scipy.fft.ifft(spectra) * self._tones.rotation(doppler)
        self._leaked = scipy.fft.fft(samples)[:, self._tones.k] * sent.conj()
        change = np.sum(np.abs(self._leaked - before) ** 2) / self._cells.power.sum()
        return bool(change > _SETTLED * noise)

    def _weigh(self) -> None:
        """Trusts the data as far as it fits as well as the pilots, on each symbol and tone."""
        left, is_data, power = self._misfit(), ~self._is_pilot, self._cells.power
        data, sent, noise = left[is_data], power[is_data], self._pilots_noise(left)
        if self.frees_still:
            data = data - sent * data.sum(axis=0) / np.maximum(sent.sum(axis=0), 1e-9)
        errors, is_sent = np.abs(data) ** 2 / np.maximum(sent, 1e-9), sent.any(axis=0)
        self.rows, self.trust = is_data.astype(float), np.ones(is_sent.size)
        if is_sent.any():
            levels = errors.sum(axis=1)
            self.rows[is_data] = levels <= _BURST * np.sort(levels)[len(levels) // 2]
            count = self.rows.sum()
            rises = self.rows[is_data] @ errors / count / max(noise, 1e-30)
            usual = np.sort(rises[is_sent])[is_sent.sum() // 2]
            usual = usual if usual > 1.2 + 5 / math.sqrt(count * is_sent.sum()) else 1
            self.trust /= np.where(rises > usual * (1 + 5 / math.sqrt(count)), rises, usual)
        self.weights = power * np.outer(self.rows, self.trust)  # of the data
        self._on_tone = self.weights.sum(axis=0) / self.rows.sum()
        self._totals = np.maximum(self._ones.sum().real + self.weights.sum(axis=0), 1e-9)
        self._update(left)

    def _update(self, misfit: Complex) -> None:
        self.left = misfit * (self._is_pilot[:, None] + np.outer(self.rows, self.trust))
        self.still = self.left.sum(axis=0) / self._totals * self.frees_still
        self.left -= (self._ones[:, None] + self.weights) * self.still

    def energies(self, size: int) -> Real:
        """[Doppler bin]: that of an echo of unit gain, in what can be seen of it."""
        hidden = np.sum(np.abs(scipy.fft.fft(self._cells.hidden, size)) ** 2, axis=0)
        in_data = self.weights.sum()
        whole = (self.pilots + len(self._cells.hidden) - hidden) * self.used.sum() + in_data
        if self.frees_still:
            a, b = scipy.fft.fft([self._ones, self.rows], size)
            sums = [np.sum(self.used * self._on_tone**n / self._totals) for n in range(3)]
            whole -= np.array([abs(a) ** 2, 2 * (a * b.conj()).real, abs(b) ** 2]).T @ sums
        return np.asarray(
            np.maximum(whole, 0.02 * in_data + 1e-4 * len(self.rows) * self.used.sum())
        )

    def add(self, place: Real, energy: float, noise: float) -> bool:
        """One more echo of this `energy` at unit gain. False if it explains too little to stay."""
        every = self._tones.waveform.pilot_every
        slow, fast = self._shapes.slow.shapes(place[:1]), self._shapes.fast.shapes(place[1:])
        by_symbol = self.left @ fast[0, 0].conj()
        along = by_symbol * slow[0, 0].conj()
        pilots_energy = max(self.pilots, 1) * self.used.sum()
        alone = abs(along[self._is_pilot].sum()) ** 2 / pilots_energy
        in_data = self.weights.any() and abs(along.sum()) ** 2 / energy > alone + _CONFIRMED * noise
        if not in_data:
            place[0] -= np.rint(place[0] * every) / every
            along = by_symbol * self._shapes.slow.shapes(place[:1])[0, 0].conj() * self._is_pilot
        self.gains = np.append(self.gains, along.sum() / (energy if in_data else pilots_energy))
        self.places, self.in_data = (
            np.vstack([self.places, place]),
            np.append(self.in_data, in_data),
        )
        self._refine(noise)
        for _ in range(_MOST_PASSES):  # now that the noise is known better
            lower = self._pilots_noise(self._misfit())
            if not self._rebuild_leaks(lower) and lower > 0.1 * noise:
                break
            self._weigh()
            self._refine(noise := min(noise, lower))
        stays = self.explained > _STAYS * noise
        each = self.places, self.gains, self.in_data, self.explained
        self.places, self.gains, self.in_data, self.explained = (values[stays] for values in each)
        self._weigh()
        return bool(stays[-1])

    def _gram(self, slow: Complex, fast: Complex, in_data: Real) -> Complex:
        """Of these echoes [echo, symbol] by [echo, tone], as if all data had the same power."""
        pilots, data = self._visible(slow), slow * self.rows * in_data[:, None]
        terms = [(pilots, self.used), (data, self._on_tone)]
        if self.frees_still:
            counts = max(self._ones.sum().real, 1e-9), self.rows.sum()
            a, b = pilots.sum(axis=1) / counts[0], data.sum(axis=1) / counts[1]
            pilots -= np.outer(a, self._ones)
            data -= np.outer(b, self.rows)
            terms.append(((a - b)[:, None], math.prod(counts) * self._on_tone / self._totals))
        return np.asarray(sum((s.conj() @ s.T) * ((fast.conj() * w) @ fast.T) for s, w in terms))

    def _refine(self, noise: float) -> None:
        """By Gauss and Newton."""
        count = len(self.gains)
        for _ in range(_MOST_STEPS):
            self._update(self._misfit())
            s, f = (
                axis.shapes(at)
                for axis, at in zip(
                    (self._shapes.slow, self._shapes.fast), self.places.T, strict=True
                )
            )
            gains = self.gains[:, None]
            # By the gain's two parts, by Doppler and by delay.
            slow = np.concatenate([s[:, 0], 1j * s[:, 0], gains * s[:, 1], gains * s[:, 0]])
            fast, in_data = np.concatenate([f[:, 0]] * 3 + [f[:, 1]]), np.tile(self.in_data, 4)
            counted = slow * (self._is_pilot | in_data[:, None])
            slopes = np.sum((counted.conj() @ self.left) * fast.conj(), axis=1).real
            gram = self._gram(slow.astype(complex), fast.astype(complex), in_data).real
            steps = np.linalg.solve(gram + np.diag(_DAMPING * gram.diagonal() + 1e-30), slopes)
            gained, steps = steps @ slopes, steps.reshape(4, count)
            steps /= max(1, np.abs(steps[2:]).max() / _LONGEST_STEP)
            self.gains = self.gains + steps[0] + 1j * steps[1]
            self.places = self.places + steps[2:].T / self._shapes.sizes
            if gained < _SETTLED * noise:
                break
        self.explained = np.abs(self.gains) ** 2 * gram.diagonal()[:count]
