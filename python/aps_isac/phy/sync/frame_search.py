# SPDX-License-Identifier: GPL-3.0-or-later
"""Finding where frames start in samples y[n] that carry no time.

A prefix repeats N samples later, so symbols show in |sum of y[n] conj(y[n + N])| (van de Beek et
al., 1997). The frame's first symbol is the one at which Y / X gives a delay profile with peaks.
"""

import numpy as np
import scipy.fft

from ...common import Complex, Real
from ..radar.radar_chain import RadarChain
from ..radar.settings import RadarSettings
from ..waveform import Assignment, Waveform, ofdm, shared_pilot, ue_pilot

_SYMBOLS_COMPARED = 32
_LEAKAGE_WITHIN_DB = 20


def _structure(waveform: Waveform, spectra: Complex, first: int) -> float:
    """How far the delay profile of [symbol, FFT bin] is from flat, in deviations of chance.

    Over the wrong pilot the tones have no order, and so neither has the profile.
    """
    pilot = ofdm.fft_order(np.roll(shared_pilot(waveform), -first, axis=0)[: len(spectra)])
    ratio = spectra * pilot.conj()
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
    symbols = frame.reshape(waveform.symbols, -1)[:256]
    return _structure(waveform, ofdm.demodulate(waveform, _scaled(symbols)), 0) > 8


def _scaled(samples: Complex) -> Complex:
    finite = np.where(np.isfinite(samples), samples, 0)
    return np.asarray(finite / (np.abs(finite).max() or 1), complex)


def _symbol_start(waveform: Waveform, samples: Complex) -> int:
    """A prefix equals its symbol's end, up to the sample at which the first path leaves it."""
    size, period = waveform.subcarriers, waveform.symbol_samples
    rows = (samples.size - size) // period
    early, late = (samples[skip:][: rows * period].reshape(rows, period) for skip in (0, size))
    energy = np.sum(np.abs(early) ** 2 + np.abs(late) ** 2, axis=0) / 2
    unlike: Real = 1 - np.abs(np.sum(early * late.conj(), axis=0)) / np.maximum(energy, 1e-300)
    end, least = int(unlike.argmin()), float(unlike.min())
    enough = least + min(least * (0.5 + 7 / np.sqrt(rows)) + 1e-3, (1 - least) / 4)
    for _ in range(waveform.cp):
        if unlike[(end + 1) % period] > enough:
            break
        end += 1
    return (end + 1 - waveform.cp) % period


def find_frame(waveform: Waveform, samples: Complex) -> int | None:
    """The first sample of the first whole frame, by its first path; None if there is no pilot."""
    samples, period = _scaled(samples), waveform.symbol_samples
    if samples.size < period + waveform.subcarriers:
        return 0 if holds_pilot(waveform, samples[: waveform.frame_samples]) else None
    start = _symbol_start(waveform, samples)
    rows = (samples.size - start) // period
    symbols = samples[start:][: rows * period].reshape(rows, period)
    # A recording may begin before the signal does.
    energy = np.sum(np.abs(symbols) ** 2, axis=1)
    lead_in = int(np.argmax(energy > 0.1 * np.quantile(energy, 0.9)))
    spectra = ofdm.demodulate(
        waveform, symbols[lead_in:][: min(_SYMBOLS_COMPARED, waveform.symbols)]
    )
    tried = range(waveform.symbols if waveform.pilot == "gold" else 1)
    scores = [_structure(waveform, spectra, first) for first in tried]
    if max(scores) < 8:
        return None
    return start + (lead_in + -int(np.argmax(scores)) % waveform.symbols) * period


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
