# SPDX-License-Identifier: GPL-3.0-or-later
"""Finding a new UE's timing and frequency from a faint noise s[n] that it sends under the others.

A matched filter seeks the peak of |sum of y[n] conj(s[n + lag]) exp(-j 2 pi frequency n)|.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from ...common import Complex, units
from ..waveform import Waveform, ofdm, pilots_alone, shared_pilot
from ..waveform.cover_codes import cover_codes
from ..waveform.sequences import gold_qpsk
from .frame_timing import OVERSAMPLING, peak, phasor, transmit_scale

MAX_PPM = 6.0
_LEAST_PERIOD = 2**18
_LEAST_HEARD, _MOST_HEARD = 4096, 8192
_MOST_TRIALS = 2048
_FALSE_LOCK = 1e-4
_FOOT = 1.4  # resolution cells from a lone path to where its power has fallen to _WEAKEST_PATH
_WEAKEST_PATH = 0.03  # of the strongest, in power; the sidelobes lie lower


class Sounded(NamedTuple):
    lag: float  # the code's sample that the first path brought at the first sample heard
    frequency: float  # cycles a sample


def period(waveform: Waveform) -> int:
    """Whole frames, so that a slow control link can miscount frames but not misplace them."""
    return math.ceil(_LEAST_PERIOD / waveform.frame_samples) * waveform.frame_samples


def frames_needed(waveform: Waveform) -> int:
    return math.ceil(_LEAST_HEARD / waveform.frame_samples)


@lru_cache(maxsize=8)
def code(waveform: Waveform, position: int) -> Complex:
    """One period of a UE's noise, at the pilot's power and within its band."""
    size = period(waveform)
    spectrum = gold_qpsk(2**30 + position, size)
    inside = np.abs(np.fft.fftfreq(size, 1.0)) * 2 * waveform.subcarriers <= waveform.active_count
    return np.asarray(scipy.fft.ifft(spectrum * inside, norm="ortho"), np.complex64)


@lru_cache(maxsize=64)
def _peak(waveform: Waveform, position: int) -> float:
    spectrum = np.fft.fftshift(scipy.fft.fft(code(waveform, position), norm="forward"))
    return peak(spectrum[None], OVERSAMPLING * spectrum.size)


def amplitude(waveform: Waveform, position: int, sound_db: float, backoff_db: float) -> float:
    """`sound_db` from the pilot's level on a subcarrier, but with no higher peaks than the pilot.

    Noise has higher peaks than Zadoff-Chu, and more subcarriers than a comb or a block.
    """
    wanted = transmit_scale(waveform, backoff_db) * units.amplitude(sound_db)
    return float(min(wanted, units.amplitude(-backoff_db) / _peak(waveform, position)))


def without_pilots(waveform: Waveform, frame: Complex, covers: Sequence[int]) -> Complex:
    """A frame less its settled UEs' pilots, with 0 in the prefixes. Their data stays."""
    pilot = ofdm.fft_order(shared_pilot(pilots_alone(waveform)))
    spectra = ofdm.demodulate(waveform, frame.reshape(waveform.symbols, -1)) * (pilot[0] != 0)
    ratio = spectra[:: waveform.pilot_every] * pilot.conj()
    if 0 < len(set(covers)) <= len(pilot) // 2:
        basis, _ = np.linalg.qr(cover_codes(len(pilot), sorted(set(covers))).T)
        ratio -= basis @ (basis.conj().T @ ratio)
    spectra[:: waveform.pilot_every] = ratio * pilot
    bodies = scipy.fft.ifft(spectra, norm="ortho")
    return np.asarray(np.pad(bodies, [(0, 0), (waveform.cp, 0)]).ravel(), np.complex64)


def search(
    waveform: Waveform, position: int, heard: Complex, lags: range | None = None
) -> Sounded | None:
    """Tries these lags, or all, with every frequency that a clock within MAX_PPM can have."""
    heard, own = heard[:_MOST_HEARD], code(waveform, position)
    first, count = (lags.start % own.size, min(len(lags), own.size)) if lags else (0, own.size)
    size = scipy.fft.next_fast_len(count + heard.size, real=True)
    reference = scipy.fft.fft(np.resize(np.roll(own, -first), size))
    spectrum = scipy.fft.fft(heard, size).conj()
    step = max(1, size * 2 // (3 * heard.size))
    reach = MAX_PPM * 1e-6 * waveform.carrier / waveform.sample_rate * size
    trials = min(math.ceil(reach / step), _MOST_TRIALS // 2)
    mean = float(np.sum(np.abs(reference * spectrum) ** 2, dtype=float)) / size**2
    enough = mean * math.log(count * (2 * trials + 1) / _FALSE_LOCK)
    for trial in sorted(range(-trials, trials + 1), key=abs):
        match = np.abs(scipy.fft.ifft(reference * np.roll(spectrum, -trial * step))[:count])
        if float(match.max()) ** 2 > enough:
            return _refined(waveform, own, heard, (first + int(match.argmax())) % own.size, mean)
    return None


def _refined(waveform: Waveform, own: Complex, heard: Complex, lag: int, noise: float) -> Sounded:
    def stretch(start: int, count: int) -> Complex:
        return np.take(own, np.arange(start, start + count), mode="wrap")

    # The lag is sure, but its frequency may have been a sidelobe's: the empty prefixes repeat the
    # peak at each multiple of the symbol rate.
    padded = 32 * heard.size
    spectrum = np.abs(scipy.fft.fft(heard * stretch(lag, heard.size).conj(), padded))
    frequency = float(np.fft.fftfreq(padded, 1.0)[spectrum.argmax()])
    # An earlier path has brought a later part of the code.
    size, reach = scipy.fft.next_fast_len(heard.size + 2 * waveform.cp + 8), waveform.cp + 4
    cross = scipy.fft.fft(stretch(lag - reach, size))
    cross *= scipy.fft.fft(heard * phasor(-frequency, 0, heard.size), size).conj()
    band = np.fft.fftfreq(size, 1.0) * waveform.subcarriers / waveform.active_count
    cross *= np.cos(np.pi * np.clip(band, -0.5, 0.5)) ** 2
    fine = np.insert(cross, (size + 1) // 2, np.zeros(3 * size))
    power = np.abs(scipy.fft.ifft(fine)[: 8 * reach] * 4) ** 2
    enough = min(max(_WEAKEST_PATH * power.max(), 6 * noise), power.max())
    is_peak = (power >= np.roll(power, 1)) & (power >= np.roll(power, -1)) & (power >= enough)
    # Close paths merge into one late peak, whose foot still shows where they begin.
    foot = (
        np.flatnonzero(power >= enough)[-1] / 4
        - _FOOT * waveform.subcarriers / waveform.active_count
    )
    return Sounded(lag - reach + max(np.flatnonzero(is_peak)[-1] / 4, foot), frequency)
