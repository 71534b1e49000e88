# SPDX-License-Identifier: GPL-3.0-or-later
"""The faults of a transmitter and a receiver that are joined by a cable.

An I/Q imbalance mirrors each subcarrier, and a leaking oscillator adds a constant:

    Y[m, k] = H[k] X[m, k] + G[k] conj(X[m, -k]) + C[k] + noise

Least squares over the symbols m gives H, G and C on each subcarrier k. Only C[0] is a leak.
"""

from typing import NamedTuple

import numpy as np

from ...common import Complex
from ..waveform import Waveform, ofdm

_DEVIATIONS = 4  # of the noise, from which a spur counts as seen


class Spur(NamedTuple):
    """A power over the signal's. If it was not `seen` in the noise, it is an upper bound."""

    ratio: float
    seen: bool


class LoopQuality(NamedTuple):
    power: float  # of the wanted signal in a sample
    phase: float  # radians, in the middle of the band
    image: Spur
    leak: Spur


def _spur(power: float, noise: float, terms: int, signal: float) -> Spur:
    """`power` is a sum of so many squares, of which `noise` is expected to be noise."""
    least = _DEVIATIONS * noise / np.sqrt(terms) + noise * (terms == 1) * _DEVIATIONS
    return Spur(float(max(power - noise, least) / signal), bool(power - noise > least))


def loop_quality(waveform: Waveform, pilot: Complex, frames: Complex) -> LoopQuality:
    """From [frame, sample] of a repeating Gold pilot [symbol, subcarrier], with no delay left."""
    sent = ofdm.fft_order(pilot).T.astype(complex)  # [k, symbol]
    heard = ofdm.demodulate(waveform, frames.mean(axis=0).reshape(waveform.symbols, -1)).T
    model = np.stack([sent, np.roll(sent[::-1], 1, axis=0).conj(), np.ones_like(sent)], axis=-1)
    inverse = np.linalg.pinv(model)
    fit = inverse @ heard[..., None]
    is_used = sent.any(axis=1)
    left = (heard - (model @ fit)[..., 0])[is_used]
    noise = np.sum(np.abs(left) ** 2) / (len(left) * (waveform.symbols - 3))
    variances = noise * np.sum(np.abs(inverse) ** 2, axis=-1)
    wanted, image, constant = np.abs(fit[..., 0].T) ** 2
    signal = float(wanted.sum())
    return LoopQuality(
        signal / waveform.subcarriers,
        float(np.angle(fit[:, 0].sum())),
        _spur(image.sum(), variances[:, 1].sum(), int(is_used.sum()), signal),
        _spur(constant[0], variances[0, 2], 1, signal),
    )
