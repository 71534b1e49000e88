# SPDX-License-Identifier: GPL-3.0-or-later
"""Places targets between the bins, by fitting the echo matrix G[symbol m, tone k]:

    minimise  sum of w[m] w[k] |G[m, k] - sum of gain exp(j 2 pi m doppler) exp(-j 2 pi k delay)|^2

Each target is fitted in turn with the others taken out, as in RELAX (Li and Stoica, 1996).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common import Complex, Index, Real
from ..frontend.signal_model import Kept
from ..waveform import pilot_is_white
from .echo_matrix import EchoMatrix

MAX_REFINED = 64
_MOST_SWEEPS = 12
# In resolution cells.
_LONGEST_STEP, _LAST_STEP, _FURTHEST = 0.3, 2e-3, 0.8
# Without the mean, a mover slower than this many cells has a peak on each side of 0.
_NOTCH, _NOTCH_TRIALS = 1.5, 12
_EDGE = 0.125  # of an axis, at each end


def fit_weights(length: int) -> Real:
    """Nearly flat, which is best against noise. The soft ends shut out distant clutter."""
    inward = np.minimum(np.arange(length), np.arange(length)[::-1]) + 0.5
    return np.asarray(np.sin(np.pi / 2 * np.minimum(inward / (_EDGE * length), 1)) ** 2)


def _step(seen: Complex, shape: Complex, weights: Real) -> Real:
    """Gauss-Newton in each frame for a parameter of gain * shape[0], whose slope is shape[1]."""
    weighted = shape.conj() * weights
    sums = (weighted @ np.concatenate([shape, seen[:, None]], axis=1).swapaxes(1, 2)).astype(
        complex
    )
    (energy, overlap, along), (_, steepness, across) = sums.transpose(1, 2, 0)
    strength, flat = np.abs(along) ** 2, steepness.real * energy.real
    curvature = strength * (flat - np.abs(overlap) ** 2)
    slope = (along.conj() * (across * energy.real - overlap.conj() * along)).real
    return np.asarray(
        slope * energy.real / np.where(curvature > 1e-5 * strength * flat, curvature, np.inf)
    )


def _dot(first: Complex, second: Complex) -> Complex:
    """Along the last axis."""
    return np.asarray(first[..., None, :] @ second[..., None])[..., 0, 0]


class _Axis:
    """Symbols or tones."""

    def __init__(self, size: int, sign: int) -> None:
        self.size = size
        self.weights = fit_weights(size).astype(np.float32)
        self._places = sign * (np.arange(size) - (size - 1) / 2)
        self._ramp = (2j * np.pi * self._places / size).astype(np.complex64)

    def misfit(self, left: Complex, shape: Complex) -> Real:
        """The energy in `left` [..., size] of `shape` tilted or bent, as a second path adds."""
        tilt = self._ramp.imag
        bends = np.array([tilt, tilt**2 - tilt**2 @ self.weights / self.weights.sum()])
        along = (left * shape.conj()) @ (bends * self.weights).T.astype(np.complex64)
        energies = np.abs(shape) ** 2 @ (bends**2 * self.weights).T
        return np.asarray(np.sum(np.abs(along) ** 2 / np.maximum(energies, 1e-9), axis=-1))

    def shapes(self, turns: Real) -> Complex:
        """[..., 2, size]: an echo, and its derivative by resolution cells."""
        phases = turns[..., None] * self._places
        phases = ((phases - np.rint(phases)) * (2 * np.pi)).astype(np.float32)
        shapes = np.empty((*turns.shape, 2, self.size), np.complex64)
        shape = shapes[..., 0, :]
        shape.real, shape.imag = np.cos(phases), np.sin(phases)  # many times quicker than exp
        np.multiply(shape, self._ramp, out=shapes[..., 1, :])
        return shapes


class Fit(NamedTuple):
    places: Real  # [frame, target, 2]: Doppler and delay in turns
    over_symbols: Complex  # [frame, symbol, target], whose product with the next is the fitted G
    over_tones: Complex  # [frame, target, tone]
    energies: Real  # [frame, target]: what each explains of G
    misfits: Real  # what it leaves nearby, which is all if its fit ran away


class TargetFit:
    """G is collapsed once for each target along each axis, and the iterations use those vectors.

    Under Zadoff-Chu, Doppler moves an echo in range, so its exact shape is fitted. Under Gold the
    same interference between the tones is like noise.

    Args:
        mean: [symbol] the weights of a mean that has been taken out of G, if any.
        kept: [symbol] those that count, if not all.
    """

    def __init__(self, echoes: EchoMatrix, mean: Complex | None, kept: Kept | None = None) -> None:
        self._echoes, self._mean = echoes, mean
        self.slow, self.fast = _Axis(echoes.waveform.symbols, 1), _Axis(echoes.count, -1)
        self.fast.weights *= np.isin(echoes.k, echoes.waveform.active_k)
        self.slow.weights *= True if kept is None else kept
        self.sizes = np.array([self.slow.size, self.fast.size])

    def over_symbols(self, doppler: Real) -> Complex:
        """[..., 2, symbol]: an echo, and its derivative by velocity cells."""
        shapes = self.slow.shapes(doppler)
        return shapes if self._mean is None else shapes - _dot(shapes, self._mean)[..., None]

    def over_tones(self, places: Real) -> Complex:
        """[..., 2, tone]: an echo, and its derivative by range cells."""
        echoes, shapes = self._echoes, self.fast.shapes(places[..., 1])
        if not pilot_is_white(echoes.waveform):
            rotation = echoes.rotation(places[..., 0, None, None, None])
            samples = echoes.to_samples(shapes[..., None, :], 1) * rotation
            shapes += echoes.from_samples(samples)[..., 0, :]
        return shapes

    def _out_of_notch(self, doppler: Real, seen: Complex) -> Real:
        odd = np.arange(1 - _NOTCH_TRIALS, _NOTCH_TRIALS, 2)
        trials = _NOTCH * odd / _NOTCH_TRIALS / self.slow.size
        shapes = self.over_symbols(trials)[:, 0]
        scores = np.abs(seen @ shapes.conj().T) / np.linalg.norm(shapes, axis=1)
        return np.where(
            np.abs(doppler) * self.slow.size < _NOTCH, trials[scores.argmax(axis=-1)], doppler
        )

    def __call__(self, ratio: Complex, guesses: Real) -> Fit:
        """From G [frame, symbol, tone], and places [frame, target, 2] with the strongest first."""
        first = guesses.copy()
        fast = self.over_tones(first)
        fast_probes = fast[:, :, 0].conj() * self.fast.weights
        by_symbol = fast_probes @ ratio.swapaxes(1, 2)
        if self._mean is not None:
            first[..., 0] = self._out_of_notch(first[..., 0], by_symbol)
        slow = self.over_symbols(first[..., 0])
        slow_probes = slow[:, :, 0].conj() * self.slow.weights
        by_tone = slow_probes @ ratio
        moved = np.zeros_like(first)  # in resolution cells
        gains = np.zeros(first.shape[:2], np.complex64)
        unsettled: slice | Index = slice(None)
        for sweep in range(_MOST_SWEEPS):
            state = [each[unsettled] for each in (moved, gains, slow, fast)]
            given = (first, by_symbol, by_tone, slow_probes, fast_probes)
            longest = self._sweep(*state, *(each[unsettled] for each in given))
            if sweep:
                for whole, part in zip((moved, gains, slow, fast), state, strict=True):
                    whole[unsettled] = part
                unsettled = np.arange(len(first))[unsettled][longest >= _LAST_STEP]
                if not len(unsettled):
                    break
        # A fit that ran away was following something else.
        lost = (np.abs(moved) > 0.999 * _FURTHEST).any(axis=-1, keepdims=True)
        places = np.where(lost, first, first + moved / self.sizes)
        slow, fast = slow[:, :, 0], fast[:, :, 0]
        sizes = np.abs(slow) ** 2 @ self.slow.weights, np.abs(fast) ** 2 @ self.fast.weights
        energies, echoes = np.abs(gains) ** 2 * sizes[0] * sizes[1], slow * gains[..., None]
        left_slow = by_symbol - fast_probes @ fast.swapaxes(1, 2) @ echoes
        left_fast = by_tone - slow_probes @ echoes.swapaxes(1, 2) @ fast
        misfits = np.maximum(
            self.slow.misfit(left_slow, slow) / sizes[1],
            self.fast.misfit(left_fast, fast) / np.maximum(sizes[0], 1e-9),
        )
        misfits = np.where(lost[..., 0], energies, misfits)
        return Fit(places, echoes.swapaxes(1, 2), fast, energies, misfits)

    def _sweep(self, *arrays: NDArray[Any]) -> Real:
        """Improves each target once, in arrays [frame, target, ...]. Gives each longest step."""
        moved, gains, slow, fast, first, by_symbol, by_tone, slow_probes, fast_probes = arrays
        before = moved.copy()
        for t in range(gains.shape[1]):
            gains[:, t] = 0
            own_slow = by_symbol[:, t] - _others(gains, fast, fast_probes[:, t], slow)
            own_fast = by_tone[:, t] - _others(gains, slow, slow_probes[:, t], fast)
            steps = [
                _step(own_slow, slow[:, t], self.slow.weights),
                _step(own_fast, fast[:, t], self.fast.weights),
            ]
            after = moved[:, t] + np.transpose(steps).clip(-_LONGEST_STEP, _LONGEST_STEP)
            moved[:, t] = after.clip(-_FURTHEST, _FURTHEST)
            place = first[:, t] + moved[:, t] / self.sizes
            slow[:, t], fast[:, t] = self.over_symbols(place[:, 0]), self.over_tones(place)
            weighted = fast[:, t, 0].conj() * self.fast.weights
            scale = _dot(weighted, fast[:, t, 0]) * _dot(slow_probes[:, t], slow[:, t, 0])
            np.divide(_dot(weighted, own_fast), scale, gains[:, t], where=np.abs(scale) > 1e-9)
        return np.asarray(np.abs(moved - before).max(axis=(1, 2)))


def _others(gains: Complex, across: Complex, probe: Complex, along: Complex) -> Complex:
    """What the targets leave along one axis, when the other is collapsed with `probe`."""
    overlaps = gains * (across[:, :, 0] @ probe[..., None])[..., 0]
    return np.asarray(overlaps[:, None] @ along[:, :, 0])[:, 0]
