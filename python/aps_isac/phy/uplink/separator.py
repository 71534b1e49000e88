# SPDX-License-Identifier: GPL-3.0-or-later
"""The `window` estimator: every UE's channel from one received symbol Y (Sümer et al., 2025).

z[d] = sum over k of (Y[k] / X[k]) exp(j 2 pi k d / N) / N      the delay axis, [symbol, delay]
h_u[d] = z[n_u + d], for d = 0 ... L_u - 1                      the CIR, [symbol, ue, delay]
H_u[k] = sum over d of h_u[d] exp(-j 2 pi k d / N)              the CFR, [symbol, ue, k]
"""

from collections.abc import Sequence

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ...common import UNKNOWN, Complex, Real
from ..waveform import Assignment, Waveform, ofdm, shared_pilot
from ..waveform.assignment import conflicts
from ..waveform.cover_codes import covers_of

_MOST_SUMMED_TAPS = 24  # up to which a matrix product is quicker than a transform

_FLOOR_COLUMNS, _FLOOR_CELLS = 32, 2048  # at least, from which the noise is judged


class Separator:
    """Cuts the UEs' channels out of received symbols.

    With every subcarrier in use, an ideal channel comes back as 1. Empty subcarriers spread each
    path along the delay axis, and a window loses the part that falls outside it.

    A UE with no window, or with one that `conflicts` names, comes back as NaN. So do all UEs
    in a symbol that carries data.
    """

    def __init__(self, waveform: Waveform, assignments: Sequence[Assignment]) -> None:
        self._waveform = waveform
        self._reference = ofdm.fft_order(shared_pilot(waveform).conj() / waveform.amplitude)
        self._reference[waveform.data_symbols] = UNKNOWN
        self._active_bins = waveform.active_k % waveform.subcarriers
        turns = np.outer(np.arange(_MOST_SUMMED_TAPS), waveform.active_k) / waveform.subcarriers
        self._tap_phasors = np.exp(-2j * np.pi * turns).astype(np.complex64)
        self.assign(assignments)

    def assign(self, assignments: Sequence[Assignment]) -> dict[int, str]:
        """Use these windows from now on. Returns the conflicts among them."""
        waveform = self._waveform
        found = conflicts(waveform, assignments)
        taps = np.array([0 if u in found else each.taps for u, each in enumerate(assignments)])
        shifts = np.array([int(each.shift) for each in assignments])
        delays = np.arange(max(1, taps.max()))
        self._unknown = taps == 0
        self._inside = delays < taps[:, None]  # [ue, delay]
        self._samples = (shifts[:, None] + delays) % waveform.subcarriers
        self._are_tiles = np.array_equal(self._samples.ravel(), np.arange(self._samples.size))
        if not waveform.shares_band:
            self._owned = np.zeros((len(assignments), waveform.subcarriers), bool)  # [ue, bin]
            for owned, each in zip(self._owned, assignments, strict=True):
                owned[waveform.slot_k(each.slot)] = True
        self._undo: Complex | None = None  # [symbol, delay], or for combs and blocks [symbol, bin]
        if any(each.cover for each in assignments):
            codes = covers_of(waveform, [each.cover for each in assignments])
            self._undo = np.ones((waveform.symbols, waveform.subcarriers), np.complex64)
            for u in np.flatnonzero(taps):
                own = self._samples[u, : taps[u]] if waveform.shares_band else self._owned[u]
                self._undo[:, own] = codes[u, :, None].conj()
        return found

    def divide(self, symbols: Complex, first: int = 0) -> Complex:
        """Y / X as [..., symbol, FFT bin], from [..., symbol, N + cp] from symbol `first` on."""
        ratio = ofdm.demodulate(self._waveform, symbols)
        ratio *= self._reference[first : first + symbols.shape[-2]]
        return ratio

    def despread(self, ratio: Complex, first: int = 0) -> Complex:
        """Y / X from symbol `first` on, with each UE's cover taken off its own window or slot."""
        if self._undo is None:
            return ratio
        undo = self._undo[first : first + ratio.shape[-2]]
        if self._waveform.shares_band:
            return np.asarray(scipy.fft.fft(self.delay_axis(ratio) * undo))
        return ratio * undo

    def delay_axis(self, ratio: Complex) -> Complex:
        """[symbol, delay]: the one IFFT in which all UEs of a shared band lie side by side."""
        return np.asarray(scipy.fft.ifft(ratio))

    def noise_floors(self, ratio: Complex, axis: Complex, kept: NDArray[np.bool_]) -> Real:
        """[frame]: a rough measure of the noise, the median change from symbol to symbol."""
        values, columns = axis, np.arange(axis.shape[-1])
        if not self._waveform.shares_band:
            values, columns = ratio, self._active_bins
        columns = columns[:: max(1, columns.size // max(_FLOOR_COLUMNS, _FLOOR_CELLS // len(kept)))]
        values = values.take(columns, axis=-1)
        if self._undo is not None:
            values *= self._undo.take(columns, axis=-1)
        steps = np.diff(values, axis=1).view(np.float32)
        weights = (kept[1:] & kept[:-1]).astype(np.float32)
        powers = weights @ np.square(steps, out=steps)
        ranked = np.sort(powers[:, ::2] + powers[:, 1::2])
        return np.asarray(ranked[:, columns.size // 2] / max(weights.sum(), 1), float)

    def cir(self, ratio: Complex, width: int) -> Complex:
        """[symbol, ue, delay]: each UE's impulse response from delay 0, `width` taps long."""
        windows = self._windows(ratio)[..., :width]
        if windows.shape[-1] < width:
            windows = np.pad(windows, [(0, 0), (0, 0), (0, width - windows.shape[-1])])
        windows[:, self._unknown] = UNKNOWN
        return windows

    def cfr(self, ratio: Complex) -> Complex:
        """[symbol, ue, active subcarrier]: each UE's frequency response."""
        if self._waveform.scheme == "cb":
            responses = np.where(self._owned, ratio[:, None], UNKNOWN)
            responses = responses.take(self._active_bins, axis=-1)
        else:
            windows = self._windows(ratio)
            if windows.shape[-1] <= len(self._tap_phasors):
                summed = (
                    windows.reshape(-1, windows.shape[-1]) @ self._tap_phasors[: windows.shape[-1]]
                )
                responses = summed.reshape(*windows.shape[:-1], -1)
            else:
                responses = scipy.fft.fft(windows, self._waveform.subcarriers)
                responses = responses.take(self._active_bins, axis=-1)
        responses[:, self._unknown] = UNKNOWN
        return responses

    def _windows(self, ratio: Complex) -> Complex:
        waveform = self._waveform
        if waveform.shares_band and self._are_tiles:
            tiles = self.delay_axis(ratio)[:, : self._samples.size]
            windows = tiles.reshape(len(ratio), *self._samples.shape)
        elif waveform.shares_band:
            windows = self.delay_axis(ratio).take(self._samples, axis=-1)
        else:
            own = scipy.fft.ifft(ratio[:, None] * self._owned)[..., : self._inside.shape[1]]
            windows = own * (waveform.subcarriers / _tones(waveform))
        if not self._inside.all():
            windows *= self._inside
        return np.asarray(windows)


def _tones(waveform: Waveform) -> int:
    """The number of tones that a UE's inverse transform averages."""
    band = waveform.active_count if waveform.scheme == "cb" else waveform.subcarriers
    return band // waveform.slots


def impulse_response(waveform: Waveform, cfr: Complex, width: int) -> Complex:
    """[..., delay] from [..., active subcarrier], as the known subcarriers show it."""
    tones = np.full((*cfr.shape[:-1], 1), cfr.shape[-1], np.float32)
    if np.isnan(cfr.sum()):
        known = ~np.isnan(cfr)
        cfr, tones = np.where(known, cfr, 0), known.sum(axis=-1, keepdims=True, dtype=np.float32)
    spectrum = np.zeros((*cfr.shape[:-1], waveform.subcarriers), cfr.dtype)
    k = waveform.active_k
    below = int(np.count_nonzero(k < 0))  # two runs, which copy far quicker than an index
    spectrum[..., waveform.subcarriers - below :] = cfr[..., :below]
    spectrum[..., k[below] : k[-1] + 1] = cfr[..., below:]
    taps = scipy.fft.ifft(spectrum, norm="forward", overwrite_x=True)[..., :width]
    return np.where(tones > 0, taps * (1 / np.maximum(tones, 1)), UNKNOWN).astype(cfr.dtype)


def noise_gain(waveform: Waveform, taps: float) -> float:
    """A CFR's mean squared error from one symbol over the noise power: L / N on a full band."""
    kept = 1.0 if waveform.scheme == "cb" else taps / _tones(waveform)
    return kept / waveform.amplitude**2
