# SPDX-License-Identifier: GPL-3.0-or-later
"""Carries any samples x[n] along paths: the delay-Doppler model of a channel (Bello, 1963).

    y[n] = sum over the rays of  gain * exp(j 2 pi doppler n / fs) * x(n - delay)

Where a delay changes within the frame, y is blended between still delays a little apart.

A delay of whole samples is exact for any signal. Between the samples, x(t) depends on how it was
made. OFDM symbols, whatever they carry, are evaluated as the sums of tones that they are. Anything
else, and all that a radio sends, is limited to the sampled band, as a converter's filter does.
"""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import as_strided
from numpy.polynomial.chebyshev import chebpts1, chebvander

from ..common import Complex, Index, Real
from ..phy.sync.frame_timing import phasor
from ..phy.waveform import Waveform, ofdm
from .paths import Paths

SINC_REACH = 256  # samples on each side, for the tails of a band-limited delay
_PIECE_SAMPLES, _PIECE_SYMBOLS = 2**14, 16
_TONES_SPREAD, _OTHER_SPREAD = 64, 4096  # samples of delay that one filter covers
_LONGEST_MULTIPLIED = 128  # taps, from which transforms are quicker than a matrix product
_ROW = 16
_DOPPLER_ERROR = 1e-5  # in amplitude
_PREFIX_MISMATCH = 0.1  # in amplitude, up to which samples count as OFDM symbols
_WALK_STEP = 0.004  # samples between those delays, which leaves an error 90 dB down
_ROUND_OFF = 1e-9  # which must not push a whole delay past the prefix
Read = Callable[[int, int], Complex]


class Signal(NamedTuple):
    """What one sender has sent. `read(first, count)` counts from the start of frame 0."""

    waveform: Waveform
    read: Read
    has_symbol_timing: bool  # any OFDM symbols in it start at multiples of their length


def burst(waveform: Waveform, samples: Complex, start: int) -> Signal:
    """These samples from the start of a symbol on, with silence before and after."""

    def read(first: int, count: int) -> Complex:
        out, begin = np.zeros(count, np.complex64), max(first, start)
        part = samples.ravel()[begin - start : max(0, first + count - start)]
        out[begin - first :][: part.size] = part
        return out

    return Signal(waveform, read, has_symbol_timing=True)


def propagate(signal: Signal, paths: Paths, first: int, heard: Complex) -> None:
    """Adds y[n] to what a receiver has `heard`, which starts at n = `first`."""
    if paths.walks is None:
        _along_still(signal, paths, first, heard)
    else:
        _along_still(signal, paths.only(paths.walks == 0), first, heard)
        _along_walking(signal, paths.only(paths.walks != 0), first, heard)


def _along_walking(signal: Signal, paths: Paths, first: int, heard: Complex) -> None:
    """Within one frame. Each still delay is faded in and out over the steps on both its sides."""
    size, walks = signal.waveform.frame_samples, np.asarray(paths.walks)
    steps = math.ceil(np.abs(walks).max(initial=0) / _WALK_STEP)
    step = math.ceil(size / np.clip(steps, 1, signal.waveform.symbols))
    frame_start, within = first - first % size, first % size
    for node in range(within - within % step, within + heard.size + step, step):
        begin, end = max(node - step + 1, within), min(node + step, within + heard.size)
        part = np.zeros(max(0, end - begin), np.complex64)
        still = paths._replace(delays=np.maximum(0, paths.delays + walks * (node / size - 0.5)))
        _along_still(signal, still, frame_start + begin, part)
        fade = 1 - np.abs(np.arange(begin, end, dtype=float) - node) / step
        heard[begin - within : end - within] += part * fade.astype(np.float32)


def _along_still(signal: Signal, paths: Paths, first: int, heard: Complex) -> None:
    waveform, spread = signal.waveform, _OTHER_SPREAD
    if signal.has_symbol_timing and not _are_whole(paths.delays):
        spread = min(_TONES_SPREAD, waveform.subcarriers)
    clusters = (paths.delays - paths.delays.min(initial=np.inf)) // spread
    step = max(_PIECE_SAMPLES, _PIECE_SYMBOLS * waveform.symbol_samples) + 2 * SINC_REACH
    for start in range(0, heard.size, step):
        piece = heard[start : start + step]
        for cluster in set(clusters.tolist()):
            near = paths.only(clusters == cluster) if clusters.any() else paths
            for shifts, delays, gains in _by_doppler(waveform, near, first + start, piece.size):
                filtered = _filtered(signal, delays, gains, first + start, piece.size)
                for shift, each in zip(shifts, filtered, strict=False):  # silence gives none
                    piece += each * phasor(shift, -(piece.size // 2), piece.size) if shift else each


def _by_doppler(
    waveform: Waveform, paths: Paths, first: int, count: int
) -> Iterator[tuple[Real, Real, Complex]]:
    """The paths as still filters, each followed by a frequency shift about the middle sample.

    Gives shifts [filter] in cycles a sample, delays [path] and gains [filter, path]. Few Dopplers
    have a filter each. Many, as in fading, are interpolated between fewer at Chebyshev's nodes.
    """
    if not paths.dopplers_hz.any():
        yield np.zeros(1), paths.delays, paths.gains.sum(axis=1)[None]
        return
    shifts = paths.dopplers_hz / waveform.sample_rate
    gains = paths.gains * np.exp(2j * np.pi * (shifts * float(first + count // 2) % 1))
    distinct = np.unique(shifts)
    centre, reach = (distinct[-1] + distinct[0]) / 2, (distinct[-1] - distinct[0]) / 2
    nodes, error = 0, 2.0
    while error > _DOPPLER_ERROR and nodes < distinct.size:
        nodes += 1
        error *= math.pi * float(reach) * count / 2 / nodes
    if nodes == distinct.size:
        for shift in distinct:
            own = shifts == shift
            has = own.any(axis=1)
            yield np.array([shift]), paths.delays[has], np.sum(gains * own, axis=1)[None, has]
        return
    moments = np.einsum("pr,prn->np", gains, chebvander((shifts - centre) / reach, nodes - 1))
    at_nodes: Any = np.linalg.solve(chebvander(chebpts1(nodes), nodes - 1).T, moments)
    yield centre + reach * chebpts1(nodes), paths.delays, at_nodes


def _rounded_up(delays: Real) -> Index:
    return np.asarray(np.ceil(delays - _ROUND_OFF), int)


def _are_whole(delays: Real) -> bool:
    return all(abs(each - round(each)) < _ROUND_OFF for each in delays.tolist())


def _filtered(
    signal: Signal, delays: Real, gains: Complex, first: int, count: int
) -> Iterator[Complex]:
    """The signal through each row of `gains` [filter, path]."""
    waveform, gains, whole = signal.waveform, gains.astype(np.complex64), _rounded_up(delays)
    size, earliest = waveform.symbol_samples, int(whole.min())
    first, delays, whole = first - earliest, delays - earliest, whole - earliest
    longest = int(whole.max())
    if _are_whole(delays):
        return _convolved(signal.read, whole, gains, first, count)
    if signal.has_symbol_timing:
        skip = first % size
        sent = signal.read(first - skip - size, (math.ceil((skip + count) / size) + 1) * size)
        symbols = sent.reshape(-1, size)
        prefixes = symbols[:, waveform.rolloff : waveform.cp]
        mismatch = np.linalg.norm(prefixes - symbols[:, -waveform.usable_cp :])
        if not mismatch > _PREFIX_MISMATCH * np.linalg.norm(prefixes):  # NaN stays in its symbol
            return (each[skip:][:count] for each in _as_tones(waveform, symbols, delays, gains))
    length = scipy.fft.next_fast_len(count + longest + 2 * SINC_REACH)
    sent = signal.read(first - longest - SINC_REACH, length)
    filtered = _band_limited(waveform, sent, delays, gains)
    return (each[longest + SINC_REACH :][:count] for each in filtered)


def _convolved(
    read: Read, delays: Index, gains: Complex, first: int, count: int
) -> Iterator[Complex]:
    longest = int(delays.max())
    taps = np.zeros((longest + 2 * _ROW, len(gains)), np.complex64)
    np.add.at(taps, delays, gains.T)
    if longest >= _LONGEST_MULTIPLIED:
        size = scipy.fft.next_fast_len(max(count + longest, len(taps)))
        spectrum = scipy.fft.fft(read(first - longest, size))
        return (scipy.fft.ifft(spectrum * scipy.fft.fft(h, size))[longest:][:count] for h in taps.T)
    # Overlapping rows of samples, times the taps' Toeplitz matrix.
    shape, sent = (-(-count // _ROW), _ROW + longest), read(first - longest, count + longest + _ROW)
    rows = as_strided(sent, shape, (_ROW * sent.itemsize, sent.itemsize)).copy()
    lags = np.arange(longest, longest + _ROW) - np.arange(_ROW + longest)[:, None]
    return ((rows @ each[lags]).ravel()[:count] for each in taps.T)


def _as_tones(
    waveform: Waveform, symbols: Complex, delays: Real, gains: Complex
) -> Iterator[Complex]:
    """From the second of [symbol, N + cp] on. Each tone is multiplied by the response."""
    whole, spectra = _rounded_up(delays), ofdm.demodulate(waveform, symbols)
    phasors, edge = ofdm.delay_phasors(waveform, delays), np.arange(whole.max())
    # Shaped edges and distortion are no sum of tones. They move by whole samples.
    rest = symbols[:, : waveform.cp] - symbols[:, -waveform.cp :]
    rests: Iterator[Complex] = iter(())
    if rest.any():
        sent = burst(waveform, np.pad(rest, [(0, 0), (0, spectra.shape[1])]), -symbols.shape[1])
        rests = _convolved(sent.read, whole, gains, 0, symbols[1:].size)
    for each in gains:
        bodies = scipy.fft.ifft(spectra[1:] * (each @ phasors), norm="ortho", overwrite_x=True)
        heard = ofdm.with_prefix(waveform, bodies).ravel() + next(rests, 0)
        if edge.size:  # until a path's delay has passed, that path still brings the symbol before
            change = spectra[:-1] * ofdm.delay_phasors(waveform, -waveform.cp) - spectra[1:]
            late = (each * (whole > edge[:, None])) @ phasors / math.sqrt(waveform.subcarriers)
            late *= ofdm.delay_phasors(waveform, waveform.cp - edge)
            heard.reshape(len(change), -1)[:, : edge.size] += change @ late.T
        yield heard


def _band_limited(
    waveform: Waveform, sent: Complex, delays: Real, gains: Complex
) -> Iterator[Complex]:
    """By one long transform, so the first and last `SINC_REACH` samples are spoilt."""
    # What drifts from call to call is kept out of the phasors, which can then be reused.
    common, upper = float(delays.min()), ofdm.upper_bins(waveform, sent.size)
    phasors = ofdm.delay_phasors(waveform, np.round(delays - common, 9), sent.size)
    if sent.any():
        spectrum = scipy.fft.fft(sent) * phasor(-common / sent.size, 0, sent.size)
        spectrum[upper:] *= np.complex64(np.exp(2j * np.pi * common))
        yield from (scipy.fft.ifft(spectrum * (each @ phasors), overwrite_x=True) for each in gains)
