# SPDX-License-Identifier: GPL-3.0-or-later
"""Follows the phase t[n] of a radar's leakage L[n], which is its own reference.

Phase noise adds j t[n] L[n] to the rest e[n]. Within each symbol, t is the smoothest that fits:

    minimise  sum of |e[n] - j t[n] L[n]|^2 / s + (t[n] - t[n - 1])^2 / q

for a random walk with steps of power q (Rauch, Tung and Striebel, 1965). Noise and echoes move the
leakage's amplitude as much as its phase, so the amplitude gives s, and the phase's excess q.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.linalg

from ...common import Complex
from ..waveform import taper
from .signal_model import Kept, Model, row_energies

BLOCK = 8  # samples, between whose mean phases q is measured
_SLOWEST_CELL = 3  # of Doppler, under which a change may be a target's or a drift
_EXCESS, _SIGNIFICANT = 4, 20
_MOST_WOBBLE = 0.1
_MOVERS_SIDELOBES = 0.01  # of their power, which two of them can turn into the leakage's phase
_RIDGE, _ROUND_OFF = 1e-3, 1e-6
_QUIET, _LEAST_QUIET = 0.2, 64


class Wobble(NamedTuple):
    gain: Complex  # [symbol] of the leakage, over its mean
    turn: Complex  # [symbol] the steady rotation in that: a drift, or a slow target's Doppler
    is_noisy: bool  # its phase or its amplitude changes more than chance and the other explain


def is_steady_enough(model: Model) -> bool:
    """Whether what stands still is a leakage at all, and not the mean of a slow target."""
    return bool(np.mean(np.abs(model.wobble[model.kept]) ** 2) < _MOST_WOBBLE)


def wobble_of_leakage(model: Model, leakage_energy: float) -> Wobble:
    """Echoes near the leakage add to its gain too. They are fitted to its amplitude alone."""
    kept, gain = model.kept, 1 + model.wobble.astype(complex)
    ramp = np.linspace(-1, 1, len(gain))
    echoes = model.changes * np.exp(-1j * np.angle(gain))
    known = np.vstack([echoes.real, -echoes.imag, np.ones_like(ramp), ramp])[:, kept]
    gram = known @ known.T + np.diag(np.r_[np.full(len(known) - 2, _RIDGE), 0, 0])
    real, imag = np.split(np.linalg.solve(gram, known @ np.abs(gain[kept]))[:-2], 2)
    movers = row_energies(model.signal)[kept].mean() - np.vdot(model.still, model.still).real
    movers = movers / leakage_energy - np.mean(np.abs(model.wobble[kept]) ** 2)
    noise, added = model.noise / leakage_energy / 2, (real + 1j * imag) @ model.changes
    # They cannot add more than they have. More comes from a step in the receiver's gain.
    if np.mean(np.abs(added[kept]) ** 2) < 2 * max(movers, 0) + _SIGNIFICANT * noise + _ROUND_OFF:
        gain -= added
    polar, lines = np.transpose([np.abs(gain), np.angle(gain)]), np.vander(ramp, 2)
    trend = np.linalg.lstsq(lines[kept], polar[kept], rcond=None)[0]
    left = (polar - lines @ trend).T * kept * taper("hann", len(gain))
    amplitude, phase = np.abs(scipy.fft.rfft(left)) ** 2
    more, less = np.maximum(phase, amplitude), np.minimum(phase, amplitude)
    excess = np.maximum(more - _EXCESS * (less + 2 * noise), 0)[_SLOWEST_CELL:]
    needed = _SIGNIFICANT * noise + _MOVERS_SIDELOBES * len(gain) * max(movers, 0)
    return Wobble(gain, np.exp(1j * lines @ trend[:, 1]), bool(excess.sum() > needed))


def within_symbols(rest: Complex, leakage: Complex, kept: Kept) -> Complex | None:
    """What phase noise adds to samples [symbol, n] of the leakage, or None if too little."""
    along, power = rest * leakage.conj(), np.abs(leakage) ** 2
    blocks = along.shape[1] // BLOCK
    if blocks < 2:
        return None
    sums, weights = (
        each[kept, : blocks * BLOCK].reshape(-1, blocks, BLOCK).sum(axis=-1).astype(complex)
        for each in (along, power)
    )
    weights = np.maximum(weights.real, 1e-6 * weights.real.mean())
    steps = np.diff(sums / weights)
    precision = 1 / (1 / weights[:, 1:] + 1 / weights[:, :-1])
    steps -= np.average(steps, weights=precision)  # a steady turn is no noise
    amplitude, phase = (float(np.sum(precision * part**2)) for part in (steps.real, steps.imag))
    if not phase > amplitude * (1.3 + 10 / math.sqrt(steps.size)):
        return None
    walk = (phase - amplitude) / precision.sum() / (2 * BLOCK / 3)
    stiffness = max(amplitude, 1e-4 * phase) / steps.size / walk
    links = np.full(along.shape, -stiffness)
    links[:, -1] = 0
    diagonal = power + 1e-6 * power.mean() - links - np.roll(links, 1, axis=1)
    bands = np.stack([diagonal.ravel(), links.ravel()])
    phases = scipy.linalg.solveh_banded(bands, along.imag.ravel(), lower=True)
    return np.asarray(leakage * np.expm1(1j * phases.reshape(along.shape)), np.complex64)


def remove_phase_noise_from_data(leakage: Complex, rest: Complex) -> None:
    """From what a radar's data holds beside its leakage, as spectra. Each mean phase stays."""
    wobble = np.sum(rest * leakage.conj(), axis=1) / np.maximum(row_energies(leakage), 1e-37)
    # The other tones hold the neighbours' data.
    within = (rest - wobble[:, None] * leakage) * (leakage != 0)
    if scale := np.sqrt(np.mean(np.abs(within) ** 2)):
        both = np.array([within, (1 + wobble[:, None]) * leakage]) / scale
        samples = scipy.fft.ifft(both, norm="ortho")
        added = within_symbols(samples[0], samples[1], np.ones(len(rest), bool))
        rest -= 0 if added is None else scipy.fft.fft(added, norm="ortho") * scale


def leakage_excess(rest: Complex, leakage: Complex) -> float:
    """How far the leakage raises the power of the rest, both in samples. Noise alone gives 1.

    Its faults pause while it is weak, and its phase noise spares its amplitude.
    """
    power, left, along = np.abs(leakage) ** 2, np.abs(rest) ** 2, rest * leakage.conj()
    quiet = left[power < _QUIET * power.mean()]
    ratios = [(np.sum(np.abs(along) ** 2), 2 * np.sum(along.real**2))]
    ratios += [(left.mean(), quiet.mean())] if quiet.size >= _LEAST_QUIET else []
    return max([1.0, *(float(whole / part) for whole, part in ratios if part > 0)])
