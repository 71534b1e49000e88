# SPDX-License-Identifier: GPL-3.0-or-later
"""Takes the UEs' cover codes off the base station's delay axis."""

import numpy as np
import scipy.fft

from .arrays import Complex
from .band import FINE, NOBODY, Band
from .covers import cover_codes
from .learning import Model

_WELL_ABOVE = 5


class Uncoverer:
    """A sample of the delay axis is turned back by its owner's cover.

    That is wrong for what has leaked there from another UE. So the model's estimate of each UE is
    taken out under its own cover first, and put back without it.
    """

    def __init__(self, band: Band) -> None:
        self._band = band
        self._codes = cover_codes(band.waveform.symbols, [ue.cover for ue in band.ues])
        owners = band.owner[::FINE]
        self._undo = np.where(owners == NOBODY, 1, self._codes[owners].conj().T)
        shifts = np.array([ue.shift for ue in band.ues])[:, None]
        ramps = np.exp(-2j * np.pi * shifts * band.k / band.waveform.subcarriers)
        self._ramps = ramps.astype(np.complex64)
        self._last: tuple[Complex | None, Model | None, Complex] = None, None, self._ramps

    def gains(self, delay_axis: Complex, model: Model) -> Complex:
        """[point]: each path's gain.

        The model expects the UEs to leak into each other in full, and so gives away some of each.
        Under covers they hardly do, and a second pass takes most of that back.
        """
        if self._last[0] is not delay_axis or self._last[1] is not model:
            self._last = delay_axis, model, self._two_passes(delay_axis, model)
        return self._last[2]

    def _two_passes(self, delay_axis: Complex, model: Model) -> Complex:
        gains = self._averaged(delay_axis, model)
        more = self._averaged(delay_axis - self._codes.T @ self._each(gains), model)
        signal = model.profile * self._band.k.size  # where noise is the reason, leave it so
        return gains + more * signal / (signal + _WELL_ABOVE * model.noise)

    def _each(self, gains: Complex) -> Complex:
        """[ue, delay]: what these paths put on the delay axis."""
        band = self._band
        spectra = np.zeros((len(band.ues), band.waveform.subcarriers), np.complex64)
        spectra[:, band.k] = band.responses(gains) * self._ramps
        return np.asarray(scipy.fft.ifft(spectra))

    def _averaged(self, delay_axis: Complex, model: Model) -> Complex:
        """[point]: each path's gain, from the symbols averaged under its own UE's cover."""
        band, codes = self._band, self._codes
        weights = codes.conj() / len(delay_axis)
        points = np.arange(band.points)
        if len(codes) <= len(delay_axis):
            gains, _ = model.gains(band.tones(scipy.fft.fft(weights @ delay_axis)))
            return np.asarray(gains[band.owner, points])
        gains, _ = model.gains(band.tones(scipy.fft.fft(delay_axis)))
        return np.asarray(np.sum(weights[band.owner].T * gains, axis=0))

    def __call__(self, delay_axis: Complex, model: Model | None) -> Complex:
        """[symbol, delay] as it would be without covers."""
        if model is None or model.on_grid:
            return np.asarray(delay_axis * self._undo)
        each = self._each(self.gains(delay_axis, model))
        return np.asarray((delay_axis - self._codes.T @ each) * self._undo + each.sum(axis=0))
