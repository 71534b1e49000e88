# SPDX-License-Identifier: GPL-3.0-or-later
"""The echo matrix of a frame with data.

Its pilots are cleaned and rid of the neighbours as any frame is. What they show of the radio's
faults is taken out of the data symbols too, and `SparseEchoes` then joins the two.
"""

from collections.abc import Sequence

import numpy as np
import scipy.fft

from ....common import Complex
from ...frontend.cleaner import Cleaner
from ...frontend.signal_model import Kept
from ...waveform import Assignment, ofdm, pilots_alone, slot_taper, taper
from ...waveform.grid import SentData
from ..echo_matrix import EchoMatrix
from ..neighbours.canceller import NeighbourCanceller
from .masked_fit import Cells
from .sparse_echoes import Completed, DataUse, SparseEchoes

_STRONG = 30  # times the noise


class DataEchoes:
    """`whole` is the echo matrix of the whole frame, and `cleaner` works on its pilots alone."""

    def __init__(
        self,
        whole: EchoMatrix,
        assignment: Assignment,
        cleaner: Cleaner,
        neighbours: Sequence[int],
        *,
        window: str,
        frees_still: bool,
        follows_phase: bool,
    ) -> None:
        waveform = self._waveform = whole.waveform
        self._cleaner, self._pilots = cleaner, EchoMatrix(pilots_alone(waveform), assignment)
        self.canceller, self._follows_phase, self._floor = None, follows_phase, 0.0
        if neighbours and waveform.shares_band:
            self.canceller = NeighbourCanceller(self._pilots, assignment.cover, neighbours)
        tapers = taper(window, waveform.symbols), slot_taper(waveform, window, assignment.slot)
        self._complete = SparseEchoes(whole, tapers, frees_still=frees_still)
        self._hann = slot_taper(waveform, "hann", assignment.slot)
        self._ratio: Complex = np.zeros((0, 0), np.complex64)
        self._kept: Kept = np.zeros(0, bool)

    def __call__(self, symbols: Complex, sent: SentData | None) -> Completed:
        """From samples [symbol, N + cp], and its UE's data if that is known."""
        waveform, k = self._waveform, self._pilots.k
        self._cleaner(symbols[:: waveform.pilot_every], self._take_pilots)
        ratio = np.zeros((waveform.symbols, k.size), np.complex64)
        known, hidden = np.zeros_like(ratio), np.zeros((0, waveform.symbols), complex)
        ratio[:: waveform.pilot_every] = self._ratio
        known[:: waveform.pilot_every] = self._kept[:, None] * self._pilots.pilot
        if sent and sent.k.size:
            grid = ofdm.fft_order(sent.on_grid(waveform)[waveform.data_symbols])
            leakage = np.zeros(waveform.subcarriers, np.complex64)
            leakage[k] = self._ratio[self._kept].mean(axis=0)
            heard = ofdm.demodulate(waveform, symbols[waveform.data_symbols])
            self._cleaner.clean_data(heard, grid, leakage)
            ratio[waveform.data_symbols] = heard[:, k] * grid[:, k].conj()
            known[waveform.data_symbols] = grid[:, k]
        if (
            not 0 < np.vdot(ratio, ratio).real * np.float32(ratio.size) < np.inf
            or not self._ratio.any()
        ):
            return Completed(ratio, np.zeros_like(ratio), DataUse.WHOLE)
        if self.canceller and len(shapes := self.canceller.taken_out):
            hidden = np.zeros((len(shapes), waveform.symbols), complex)
            hidden[:, :: waveform.pilot_every] = np.linalg.qr(shapes.T)[0].T
        mean = self._ratio[self._kept].mean(axis=0)
        is_strong = self._follows_phase and np.mean(np.abs(mean) ** 2) > _STRONG * self._floor
        power = np.abs(known.astype(complex)) ** 2
        return self._complete(Cells(ratio, known, power, hidden, mean if is_strong else None))

    def _take_pilots(self, symbols: Complex, kept: Kept) -> float:
        """Gives their noise floor: the median over the delays of what changes."""
        ratio = np.where(kept[:, None], self._pilots.divide(symbols), 0)
        self._ratio, self._kept = ratio, kept
        if not np.isfinite(np.vdot(ratio, ratio).real * np.float32(ratio.size)) or not ratio.any():
            return 0
        still = np.outer(kept, ratio[kept].mean(axis=0))
        if self.canceller:
            ratio[:] = self.canceller(ratio - still, kept) + still
        tapered = (ratio - still) * self._hann
        powers = np.abs(scipy.fft.ifft(tapered, self._pilots.delays, norm="forward")) ** 2
        self._floor = float(np.sort(powers[kept].mean(axis=0))[powers.shape[1] // 2])
        return self._floor
