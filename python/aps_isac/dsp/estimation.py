# SPDX-License-Identifier: GPL-3.0-or-later
"""One channel estimate a frame for every UE, and each UE's status."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import scipy.fft

from . import checks
from .allocation import Assignment
from .arrays import UNKNOWN, Complex, Real
from .band import FINE, Band
from .band_learner import SETTLING_FRAMES, BandLearner
from .learning import Model
from .pilots import shared_pilot
from .scoring import decibels
from .separation import Separator
from .status import Status, describe
from .uncovering import Uncoverer
from .waveform import Waveform

ESTIMATORS = ("joint", "window")
DEFAULT_SPILL_DB = -45.0
# So far below the strongest UE, what is left of the others hides a UE.
_DROWNED = 1e-4


def check_spill_db(value: object) -> float:
    return checks.real("spill_db", value, -80, -3, "dB")


class Estimator:
    """`joint` is one LMMSE solve for all UEs of a band, on a grid finer than the samples.

    Both estimators learn the delay profiles, since the status comes from them.
    """

    def __init__(
        self,
        waveform: Waveform,
        assignments: Sequence[Assignment],
        *,
        estimator: str = "joint",
        spill_db: float = DEFAULT_SPILL_DB,
        live: bool = False,
    ) -> None:
        self._waveform = waveform
        self._is_joint = checks.choice("estimator", estimator, ESTIMATORS) == "joint"
        self._spill_db = check_spill_db(spill_db)
        self._background = ThreadPoolExecutor(1) if checks.flag("live", live) else None
        self._separator = Separator(waveform, assignments)
        self._tones = np.count_nonzero(shared_pilot(waveform)[0])
        self._learners: list[tuple[list[int], BandLearner]] = []
        self._described: dict[BandLearner, tuple[Model, Real]] = {}
        self._ues: tuple[Assignment, ...] = ()
        self.assign(assignments)

    def assign(self, assignments: Sequence[Assignment]) -> None:
        """Use these windows from now on. What is known of a UE moves with its window."""
        if tuple(assignments) == self._ues:
            return
        self._ues = tuple(assignments)
        conflicts = self._separator.assign(assignments)
        past = {name: known for _, each in self._learners for name, known in each.past().items()}
        slots: dict[int, list[int]] = {}
        for position, ue in enumerate(assignments):
            if ue.taps and position not in conflicts:
                slots.setdefault(ue.slot, []).append(position)
        self._described.clear()
        self._learners = [
            (
                rows,
                BandLearner(
                    Band(self._waveform, slot, [assignments[u] for u in rows]),
                    past,
                    self._background,
                ),
            )
            for slot, rows in slots.items()
        ]
        self._uncoverer: Uncoverer | None = None
        if self._waveform.shares_band and self._learners and any(ue.cover for ue in assignments):
            self._uncoverer = Uncoverer(self._learners[0][1].band)

    def __call__(self, delay_axis: Complex) -> tuple[Complex, Status]:
        """[ue, active subcarrier] from a frame of the separator's delay axis, [symbol, delay]."""
        waveform = self._waveform
        status = Status.unknown(len(self._ues))
        status.shift[:], status.taps[:] = np.transpose([(ue.shift, ue.taps) for ue in self._ues])
        if not np.isfinite(delay_axis.sum()):
            return np.full((len(self._ues), waveform.active_count), UNKNOWN, np.complex64), status

        covered, delay_axis = delay_axis, self._uncovered(delay_axis)
        half = waveform.symbols // 2
        parts = [delay_axis] + ([delay_axis[:half], delay_axis[-half:]] if half else [])
        ratio = scipy.fft.fft([part.mean(axis=0, dtype=complex) for part in parts])
        cut = (
            scipy.fft.fft(self._uncoverer(covered, None).mean(axis=0))
            if self._uncoverer
            else ratio[0]
        )
        cfr = self._separator.cfr(cut[None].astype(np.complex64))[0]
        noise = self._noise(delay_axis)
        power, heard_above = np.zeros(len(cfr)), np.zeros(len(cfr))
        for rows, learner in self._learners:
            band = learner.band
            model, gains = learner.observe(band.tones(ratio), noise)
            estimate = cfr[rows]
            if not model.on_grid:
                mean = self._uncoverer.gains(covered, model) if self._uncoverer else gains[0]
                estimate = np.where(np.isnan(estimate), UNKNOWN, band.responses(mean))
                cfr[rows] = estimate if self._is_joint else cfr[rows]
            power[rows] = np.nanmean(estimate.real**2 + estimate.imag**2, axis=1)
            cells = status.taps[rows] * band.k.size / band.samples
            heard_above[rows] = (cells + 5 * np.sqrt(cells) + 8) * model.noise / band.k.size
            status.snr_db[rows] = decibels(power[rows] / (model.noise * waveform.symbols))
            status.settled[rows] = learner.ages >= SETTLING_FRAMES
            if half:
                status.frequency_offset_hz[rows] = self._frequency_offset(band, gains, delay_axis)
            self._describe(status, rows, learner, model)

        silent = power <= np.maximum(heard_above, _DROWNED * power.max())
        status.silent[:] = silent & ~np.isnan(status.snr_db)
        status.spills[silent] = 0
        for name in (
            "snr_db",
            "frequency_offset_hz",
            "timing_offset",
            "delay_spread_s",
            "taps_needed",
        ):
            getattr(status, name)[silent] = np.nan
        return cfr, status

    def _uncovered(self, delay_axis: Complex) -> Complex:
        if self._uncoverer:
            return self._uncoverer(delay_axis, self._learners[0][1].model)
        if any(ue.cover for ue in self._ues):
            return self._separator.delay_axis(self._separator.uncover(scipy.fft.fft(delay_axis)))
        return delay_axis

    def _noise(self, delay_axis: Complex) -> float | None:
        """Its power on a tone of the frame's mean. Second differences hardly see a slow channel."""
        symbols, size = delay_axis.shape
        order = min(2, symbols - 1)
        if not order:
            return None
        change = np.diff(delay_axis, order, axis=0)
        each = np.mean(change.real**2 + change.imag**2, axis=0, dtype=float)
        energy = float(each.sum())
        if self._uncoverer:  # what is left of a neighbour's cover looks like noise near its window
            energy = min(energy, size * float(np.median(each)) / (1 - 0.6 / (len(change) + 1)))
        return energy * size / self._tones / (2, 6)[order - 1] / symbols

    def _frequency_offset(self, band: Band, gains: Complex, delay_axis: Complex) -> Real:
        """From the turn between the frame's halves, or where that may wrap, between symbols."""
        waveform = self._waveform
        symbol_s = waveform.frame_duration_s / waveform.symbols
        apart_s = symbol_s * (waveform.symbols - waveform.symbols // 2)
        fine = np.angle(band.total(gains[2] * gains[1].conj())) / (2 * np.pi * apart_s)
        if not waveform.shares_band:
            return np.asarray(fine)
        turns = np.zeros(band.points, complex)
        turns[::FINE] = np.sum(delay_axis[1:] * delay_axis[:-1].conj(), axis=0)
        turn = band.total(turns * band.inside)
        coarse = np.angle(turn) / (2 * np.pi * symbol_s)
        return np.asarray(np.where(np.abs(coarse) * apart_s < 0.4, fine, coarse))

    def _describe(
        self, status: Status, rows: list[int], learner: BandLearner, model: Model
    ) -> None:
        if learner not in self._described or self._described[learner][0] is not model:
            self._described[learner] = (
                model,
                describe(model, learner.received(model), self._spill_db),
            )
        timing, spread, needed, spills = self._described[learner][1]
        status.timing_offset[rows], status.delay_spread_s[rows] = timing, spread
        status.taps_needed[rows], status.spills[rows] = needed, spills == 1
