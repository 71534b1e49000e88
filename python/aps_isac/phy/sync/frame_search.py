# SPDX-License-Identifier: GPL-3.0-or-later
"""Finding where frames start in samples y[n] that carry no time.

A prefix repeats N samples later, so symbols show in |sum of y[n] conj(y[n + N])| (van de Beek et
al., 1997). The frame's first symbol is the one at which Y / X gives a delay profile with peaks.
"""

import math
from functools import partial

import numpy as np
import scipy.fft

from ...common import Complex, Real
from ..radar.radar_chain import RadarChain
from ..radar.settings import RadarSettings
from ..waveform import Assignment, Waveform, ofdm, pilot_repeats, shared_pilot, ue_pilot

_SYMBOLS_COMPARED, _LEAST_REFINED = 32, 16
_STRONG_CARRIER, _MOST_CARRIERS, _NOTCH = 8, 4, 32  # subcarriers, a count, and bins
_LEAST_PREFIX = 4  # samples
_PLACES = 5  # in the samples, at which the pilot is looked for
_CLEAR, _CLEAR_PREFIX = 8, 4  # deviations of chance
_LEAKAGE_WITHIN_DB = 20


def _structure(waveform: Waveform, spectra: Complex, first: int) -> float:
    """How far the delay profile of [symbol, FFT bin] is from flat, in deviations of chance.

    Over the wrong pilot the tones have no order, and so neither has the profile.
    """
    pilot = ofdm.fft_order(np.roll(shared_pilot(waveform), -first, axis=0)[: len(spectra)])
    ratio = (spectra * pilot.conj())[pilot.any(axis=1)]
    size = 2 * waveform.subcarriers
    profile = np.abs(scipy.fft.fft(np.fft.fftshift(ratio, axes=-1), size)) ** 2
    lags = np.abs(scipy.fft.ifft(profile.sum(axis=0))[1 : size // 2]) ** 2
    power = np.abs(np.fft.fftshift(ratio, axes=-1)).astype(float) ** 2
    chance = scipy.fft.irfft(np.sum(np.abs(scipy.fft.rfft(power, size)) ** 2, axis=0))[
        1 : size // 2
    ]
    if not chance.sum() > 0:
        return 0.0
    return float((lags.sum() - chance.sum()) / np.sqrt(np.sum(chance**2)))


def holds_pilot(waveform: Waveform, frame: Complex) -> bool:
    """Whether one frame's samples show the pilot through any channel, by a wide margin."""
    symbols = frame.reshape(waveform.symbols, -1)[: 256 * waveform.pilot_every]
    return _structure(waveform, ofdm.demodulate(waveform, _scaled(symbols)), 0) > _CLEAR


def _scaled(samples: Complex) -> Complex:
    """Finite, and with each row at unit power, so that no click or step outweighs the rest."""
    finite = np.asarray(np.where(np.isfinite(samples), samples, 0), complex)
    power = np.mean(np.abs(finite) ** 2, axis=-1, keepdims=True)
    return np.asarray(finite / np.sqrt(np.where(power > 0, power, 1)))


def _unlikeness(early: Complex, late: Complex) -> Real:
    """[sample]: 0 where these rows agree but for a phase, and 1 where they are unrelated."""
    energy = np.mean(np.abs(early) ** 2 + np.abs(late) ** 2, axis=0) / 2
    products = np.mean(early * late.conj(), axis=0)
    return np.asarray(1 - np.abs(products) / np.maximum(energy, 1e-300))


def _unlikeness_in_prefix(cp: int, early: Complex, late: Complex) -> Real:
    """The same for a pilot that repeats, under which any two samples agree but for a phase.

    Only in the prefix is that phase the same for many in a row. Elsewhere this gives 1.
    """
    energy = np.mean(np.abs(early) ** 2 + np.abs(late) ** 2, axis=0) / 2
    products = np.mean(early * late.conj(), axis=0)
    stretches = (np.arange(energy.size)[:, None] + np.arange(cp)) % energy.size
    sums = products[stretches].sum(axis=1)
    best = int(np.argmax(np.abs(sums) / np.maximum(energy[stretches].sum(axis=1), 1e-300)))
    inside, unlike = stretches[best], np.ones(energy.size)
    misfit = energy[inside] - (products[inside] * np.exp(-1j * np.angle(sums[best]))).real
    unlike[inside] = np.minimum(misfit / max(energy[inside].mean(), 1e-300), 1)
    return unlike


def _without_carriers(waveform: Waveform, samples: Complex) -> Complex:
    """Notches out those that outweigh several subcarriers, since they repeat as a prefix does."""
    samples = _scaled(samples)
    spectrum, notched = scipy.fft.fft(samples), False
    share = _STRONG_CARRIER * waveform.slots / waveform.active_count
    for _ in range(_MOST_CARRIERS):
        power = np.abs(spectrum) ** 2
        if not power.max() > share * power.sum():
            break
        spectrum[(power.argmax() + np.arange(-_NOTCH, _NOTCH + 1)) % spectrum.size] = 0
        notched = True
    return np.asarray(scipy.fft.ifft(spectrum) if notched else samples)


def _symbol_start(waveform: Waveform, samples: Complex) -> tuple[int, float]:
    """A prefix equals its symbol's end, up to the sample at which the first path leaves it.

    Also gives how far the prefix stands out, in deviations of chance.
    """
    size, period = waveform.subcarriers, waveform.symbol_samples
    rows = (samples.size - size) // period
    pairs = np.hstack([samples[skip:][: rows * period].reshape(rows, period) for skip in (0, size)])
    early, late = np.hsplit(_scaled(pairs), 2)
    measure = (
        partial(_unlikeness_in_prefix, waveform.cp) if pilot_repeats(waveform) else _unlikeness
    )
    unlike = measure(early, late)
    # Once more, without the symbols that packets have hit.
    inside = unlike <= (1 + 3 * unlike.min()) / 4
    turn = np.exp(1j * np.angle(np.vdot(late[:, inside], early[:, inside])))
    misfits = np.sum(np.abs(early - turn * late)[:, inside] ** 2, axis=1)
    if inside.sum() >= _LEAST_PREFIX and (hit := misfits > 3 * np.median(misfits) + 1e-9).any():
        unlike = measure(early[~hit], late[~hit])
    end, least = int(unlike.argmin()), float(unlike.min())
    usual = min(np.sort(unlike)[min(2, waveform.cp // 4)], 2 * least)  # the least is partly luck
    enough = least + min(usual * (0.5 + 7 / np.sqrt(rows)) + 1e-3, (1 - least) / 4)
    ahead = unlike.take(end + np.arange(waveform.cp), mode="wrap")
    end += int(np.flatnonzero(ahead <= enough)[-1])
    return (end + 1 - waveform.cp) % period, (1 - least) * math.sqrt(rows)


def find_frame(waveform: Waveform, samples: Complex) -> int | None:
    """The first sample of the first whole frame, by its first path; None if there is no pilot."""
    period = waveform.symbol_samples
    if samples.size < period + waveform.subcarriers:
        return 0 if holds_pilot(waveform, samples[: waveform.frame_samples]) else None
    samples = _without_carriers(waveform, samples)
    start, clearness = _symbol_start(waveform, samples)
    start -= period * (2 * start > period)  # lost samples later on may make it seem early
    rows = (samples.size - start) // period
    symbols = np.pad(samples, (period, 0))[period + start :][: rows * period].reshape(rows, period)
    spectra = ofdm.demodulate(waveform, _scaled(symbols))
    # A recording may begin before the signal does, or with a piece of an earlier run.
    energy = np.sum(np.abs(symbols) ** 2, axis=1)
    count = min(_SYMBOLS_COMPARED * waveform.pilot_every, waveform.symbols, rows)
    places = [min(int(np.argmax(energy > 0.1 * np.quantile(energy, 0.9))), rows - count)]
    if clearness > _CLEAR_PREFIX:
        places += np.linspace(0, rows - count, _PLACES)[1:].astype(int).tolist()
    for place in dict.fromkeys(places):
        if (first := _first_whole(waveform, spectra, place, count)) is not None:
            return _refined(waveform, samples, start + first * period)
    return None


def _first_whole(waveform: Waveform, spectra: Complex, place: int, count: int) -> int | None:
    """Of the frames that the symbols from `place` on imply, the first with a pilot at both ends."""
    size, repeats = waveform.symbols, pilot_repeats(waveform)
    scores = [
        _structure(waveform, spectra[place:][:count], n) for n in range(1 if repeats else size)
    ]
    if (best := max(scores)) < _CLEAR:
        return None
    every = waveform.pilot_every
    few = min(count, math.ceil(count / every * 4 * _CLEAR / best) * every)

    def holds(first: int, symbol: int) -> bool:
        part = spectra[first + symbol :][:few]
        return len(part) < few or _structure(waveform, part, symbol) > best * few / count / 4

    step = 1 if repeats else size
    firsts = range((place - int(np.argmax(scores))) % step, len(spectra) + step, step)
    whole = (n for n in firsts if holds(n, 0) and holds(n, size - few))
    first = next(whole)
    return first if first <= place + count + step or first + few <= len(spectra) else None


def _refined(waveform: Waveform, samples: Complex, start: int) -> int:
    """From the first frames alone if they are clear, since samples may be lost after them."""
    period = waveform.symbol_samples
    for symbols in (max(waveform.symbols, _SYMBOLS_COMPARED), samples.size):
        part = samples[start + period * (start < 0) :][: symbols * period]
        if part.size >= _LEAST_REFINED * period:
            later, clearness = _symbol_start(waveform, part)
            if clearness > _CLEAR_PREFIX:
                start += (later + period // 2) % period - period // 2
                break
    step = period if pilot_repeats(waveform) else waveform.frame_samples
    return start if start >= 0 else start + step


def loop_delay(waveform: Waveform, ue: Assignment, frames: Complex) -> float | None:
    """Samples to the first strong, still return in [frame, sample] of a repeating Gold frame."""
    mean = frames.mean(axis=0)
    sent = ofdm.modulate(waveform, ue_pilot(waveform, ue)).ravel()
    match = np.abs(scipy.fft.ifft(scipy.fft.fft(mean) * scipy.fft.fft(sent).conj()))
    start = int(match.argmax()) - waveform.cp // 2
    settings = RadarSettings(detector="threshold", threshold_db=20)
    chain = RadarChain(waveform, ue, settings)
    found = chain(np.roll(mean, -start).reshape(waveform.symbols, -1))[1].detections
    still = [d for d in found if abs(d.velocity_mps) < waveform.velocity_resolution_mps / 4]
    strong = [d.range_m for d in still if d.snr_db > still[0].snr_db - _LEAKAGE_WITHIN_DB]
    if not strong:
        return None
    delay = start + min(strong) / waveform.unambiguous_range_m * waveform.subcarriers
    return float((delay + waveform.cp) % waveform.frame_samples - waveform.cp)
