# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes out other transmitters' carriers, strongest first (Mallat and Zhang, 1993).

A carrier of f cycles a sample adds to the spectra Y[symbol m, tone k] the product

    a[m] exp(j 2 pi f m (N + cp)) D[k],    where D is the transform of exp(j 2 pi f n).

Its strongest tone gives f roughly, and its turn from symbol to symbol exactly. The amplitude a[m]
is fitted as a parabola, which follows a carrier that wanders. A radio's framing turns each symbol
by a fraction of a sample, which bends D. Where D fits badly, the shape is therefore taken as heard.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from ...common import Complex, Real
from ..waveform import Waveform, pilot_is_white
from ..waveform.grid import PilotFrame
from .signal_model import Model

MOST_TRIES = 12
_PADDING = 4
_RIDGE = 1e-4
_UNLIKE, _UNLIKE_BETWEEN_GAPS = 0.01, 0.1  # of a line's energy
_MOSTLY = 0.9
_DOMINANT = 30  # times the median tone
_SIGNIFICANT = 25  # a line's power over the noise's


class Carrier(NamedTuple):
    frequency: float  # cycles a sample
    power: float  # in a sample


def remove_carriers(
    waveform: Waveform, pilot: Complex, model: Model, spectra: Complex, *, is_rough: bool
) -> list[Carrier]:
    """Takes them out of `spectra`, and out of the model's rest.

    Args:
        is_rough: Signals that change are still in the rest, so only a dominant tone is tried.
    """
    rest, weights = model.rest, model.kept.astype(np.float32)
    count, found = float(weights.sum()), []
    margin = _DOMINANT if is_rough else 1 + 5 / math.sqrt(count)
    untried = np.ones(waveform.subcarriers, bool)
    for _ in range(MOST_TRIES):
        power = weights @ np.abs(rest) ** 2 / count
        floor, tone = _usual(waveform, power, model, is_rough), int((power * untried).argmax())
        if not (untried[tone] and power[tone] > floor * margin):
            break
        turn = _line(rest[:, tone] * weights, count * power[tone], count * floor)
        if turn is None or (not pilot_is_white(waveform) and _follows_signal(model, turn)):
            untried[tone] = False
            continue
        carrier, wave = _fitted(waveform, pilot, model, tone, turn, floor)
        rest -= wave
        spectra -= wave
        found.append(carrier)
        if isinstance(waveform, PilotFrame):
            # What the signal had absorbed of it is now missing, and would pass for more carriers.
            for shape in (*model.changes, np.full(len(rest), count**-0.5)):
                rest -= np.outer(shape, (shape.conj() * weights) @ (rest * pilot.conj())) * pilot
    return found


def remove_from_data(pilots: Waveform, carriers: list[Carrier], spectra: Complex) -> None:
    """Takes carriers that the pilots have shown out of the data symbols between them."""
    assert isinstance(pilots, PilotFrame)
    size, whole = pilots.subcarriers, pilots.whole
    powers = np.vander(np.linspace(-1, 1, whole.symbols), 3)[whole.data_symbols]
    for frequency, _ in carriers:
        shape = scipy.fft.fft(np.exp(2j * np.pi * frequency * np.arange(size))) / size
        slow = np.exp(2j * np.pi * frequency * whole.symbol_samples * whole.data_symbols)
        terms = powers * slow[:, None]
        gains = np.linalg.lstsq(terms, spectra @ shape.conj(), rcond=None)[0]
        spectra -= np.outer(terms @ gains, shape)


def _usual(waveform: Waveform, power: Real, model: Model, of_one_slot: bool) -> float:
    """The median over the tones; or where one comb or block may be all that is filled, over it."""
    ranked = np.sort(power[waveform.active_k])[::-1]
    middle = (len(ranked) - 1) // (2 * waveform.slots if of_one_slot else 2)
    return max(float(ranked[middle]), model.round_off)


def narrowband(waveform: Waveform, model: Model) -> float:
    """How far what is left on a few tones raises the rest's power. Noise alone gives 1."""
    power = np.mean(np.abs(model.rest[model.kept]) ** 2, axis=0, dtype=float)
    usual = _usual(waveform, power, model, True)
    return max(1.0, float(power[waveform.active_k].mean()) / usual) if usual else 1.0


def _line(column: Complex, energy: float, noise: float) -> float | None:
    """The turns a symbol of the strongest line on one tone, if there is one."""
    size = _PADDING * len(column)
    power = np.abs(scipy.fft.fft(column, size)) ** 2
    top, floor = int(power.argmax()), float(np.partition(power, size // 2)[size // 2])
    # A short frame has too few cells for a floor. There a line holds most of the tone's energy.
    is_alone = power[top] > 0.8 * len(column) * energy
    if not (power[top] > _SIGNIFICANT * noise and (is_alone or power[top] > _SIGNIFICANT * floor)):
        return None
    before, height, after = np.sqrt(power.take([top - 1, top, top + 1], mode="wrap"))
    return float(top + (after - before) / (2 * (2 * height - before - after))) / size


def _follows_signal(model: Model, turn: float) -> bool:
    """Under a pilot that never changes, whatever a signal spills beside its tones is a line too."""
    slow = np.exp(2j * np.pi * turn * np.arange(len(model.kept))) * model.kept
    count = int(model.kept.sum())
    within = abs(slow.sum()) ** 2 / count + np.sum(np.abs(model.changes.conj() @ slow) ** 2)
    return bool(within > _MOSTLY * count)


def _fitted(
    waveform: Waveform, pilot: Complex, model: Model, tone: int, turn: float, floor: float
) -> tuple[Carrier, Complex]:
    size, period, symbols = waveform.subcarriers, waveform.symbol_samples, len(model.rest)
    slow = np.exp(2j * np.pi * turn * np.arange(symbols))
    # The turn fixes f up to whole turns a symbol. Of those near the tone, one has the right shape.
    reach = 2 * period // (size + waveform.cp)
    frequencies = (
        turn + round(tone * period / size - turn) + np.arange(-reach, reach + 1)
    ) / period
    shapes = scipy.fft.fft(np.exp(2j * np.pi * np.outer(frequencies, np.arange(size)))) / size
    heard, count = (slow.conj() * model.kept) @ model.rest, int(model.kept.sum())
    # The mean of a few pilots absorbs a share of it that differs from tone to tone. Their
    # candidates also lie too close for magnitudes to tell.
    has_gaps, shares = isinstance(waveform, PilotFrame), np.ones(size)
    if has_gaps:
        shares = np.maximum(1 - np.abs((slow.conj() * model.kept) @ pilot / count) ** 2, 0.1)
    explained = np.abs(shapes.conj() @ heard) ** 2 / (np.abs(shapes) ** 2 @ shares)
    best = int((explained if has_gaps else np.abs(shapes) @ np.abs(heard)).argmax())
    energy = np.vdot(heard / shares, heard).real
    least = max((_UNLIKE_BETWEEN_GAPS if has_gaps else _UNLIKE) * energy, 4 * size * count * floor)
    if pilot_is_white(waveform) and energy - explained[best] > least:
        shapes[best] = heard / shares / np.linalg.norm(heard / shares)
    powers = np.vander(np.linspace(-1, 1, symbols), 3) * slow[:, None]
    probes = powers.conj().T * model.kept
    # The signal's mean has absorbed a part of each term, and its other components a like share.
    absorbed = probes.conj() @ pilot.conj() * shapes[best]
    gram = probes @ powers * (1 + _RIDGE) - absorbed.conj() @ absorbed.T / count
    seen = probes @ (model.rest @ shapes[best].conj()) / (model.freedom * count / (count - 1))
    amplitude = powers @ np.linalg.solve(gram, seen)
    carrier = Carrier(
        (frequencies[best] + 0.5) % 1 - 0.5, float(np.mean(np.abs(amplitude) ** 2)) / size
    )
    return carrier, np.outer(amplitude.astype(np.complex64), shapes[best].astype(np.complex64))
