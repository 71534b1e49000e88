# SPDX-License-Identifier: GPL-3.0-or-later
"""One UE's data symbols Y[m, k] / H[m, k], and the SNR |H|^2 / noise of each.

The noise is the pilots', with the estimate's error and what a frequency offset of e subcarriers
leaks between them, (pi e)^2 / 3 of the signal. Another system's packet or carrier adds power to a
symbol or a subcarrier, and that excess counts as noise there, so the code fills in what it hit.

Between two pilots the phase is a random walk that is tied at both ends. Where that matters, a
Kalman filter follows it by the nearest points of the constellation.

Like the estimator, this is for reading and testing. The blocks use `lib/phy/data/equaliser.h`.
"""

import math
from typing import NamedTuple

import numpy as np

from ...common import Complex, Index, Real
from ..waveform import Waveform
from .qam import unit

_DEVIATIONS = 4
_LEAST_NOISE = 1e-5  # of the signal
_WORTH_TRACKING = 0.05


class Course(NamedTuple):
    """H = amounts @ shapes. `lib/phy/uplink/channel_follower.h` finds it from the pilots."""

    shapes: Complex  # [term, active subcarrier]
    amounts: Complex  # [symbol, term]
    noise: float
    wander: float  # of the phase, in rad^2 a symbol
    turn: float  # from one pilot to the next


def equalise(
    waveform: Waveform, heard: Complex, k: Index, course: Course, bits: int
) -> tuple[Complex, Real]:
    """Both as [data symbol, subcarrier of k], from `heard` [data symbol, FFT bin]."""
    heard = heard[:, k]
    shapes = course.shapes[:, waveform.active_k.searchsorted(k)]
    channel = course.amounts[waveform.data_symbols] @ shapes
    gain, power = np.abs(channel) ** 2, np.abs(heard) ** 2
    offset = course.turn / waveform.pilot_every * waveform.subcarriers / waveform.symbol_samples
    noise = course.noise + gain.mean() * (_LEAST_NOISE + (math.pi * offset) ** 2 / 3)
    in_symbol = _excess(power, gain + noise, axis=1)
    on_tone = noise + _excess(power, gain + noise + in_symbol, axis=0)
    symbols, snr = heard / channel, gain / (on_tone + in_symbol)
    capacity = np.mean(np.log2(1 + gain[len(gain) // 2] / on_tone))
    if course.wander * waveform.pilot_every * 2**capacity > _WORTH_TRACKING:
        _track_phase(waveform, symbols, snr, course.wander, bits)
    return symbols, snr


def _excess(heard: Real, due: Real, axis: int) -> Real:
    least = 1 + _DEVIATIONS / math.sqrt(heard.shape[axis])
    heard, due = heard.mean(axis, keepdims=True), due.mean(axis, keepdims=True)
    return np.where(heard > due * least, heard - due, 0)


def _nearest(symbols: Complex, bits: int) -> Complex:
    levels = np.array([symbols.real, symbols.imag]) / unit(bits)
    odd = np.minimum(2 * np.floor(np.abs(levels) / 2) + 1, 2 ** (bits // 2) - 1)
    real, imaginary = np.copysign(odd, levels) * unit(bits)
    return np.asarray(real + 1j * imaginary)


def _track_phase(waveform: Waveform, symbols: Complex, snr: Real, wander: float, bits: int) -> None:
    """In place."""
    phase = variance = 0.0
    for m, row, weights in zip(waveform.data_symbols.tolist(), symbols, snr, strict=True):
        to_pilot = -m % waveform.pilot_every
        left = to_pilot / (to_pilot + 1) if m + to_pilot < waveform.symbols else 1
        if m % waveform.pilot_every == 1:
            phase = variance = 0.0
        phase = expected = phase * left
        doubt = variance * left**2 + wander * left
        for _ in range(2):
            turned = row * np.exp(-1j * phase)
            along = np.sum(weights * turned * _nearest(turned, bits).conj())
            variance = doubt / (1 + 2 * doubt * along.real)
            phase += variance * (2 * along.imag - (phase - expected) / doubt)
        row *= np.exp(-1j * phase)
