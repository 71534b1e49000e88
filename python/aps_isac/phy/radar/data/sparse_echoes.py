# SPDX-License-Identifier: GPL-3.0-or-later
"""Completes the echo matrix G[symbol m, tone k] of a UE that has sent on only some of its cells.

The matched filter Y conj(X) gives each echo the sidelobes of that pattern, above all copies at
every multiple of the pilots' rate in Doppler. So the echoes are found one at a time, strongest
first, and fitted together (Mallat and Zhang, 1993). Their model then fills all cells, and what is
left over is added at the gain that an echo too weak to be fitted would need.

What stands still may be any response on the tones, where it is to be taken out anyway or is more
than a few paths. The pilots cannot tell that from an echo at a multiple of their rate, which is
then seen on the data's subcarriers alone.
"""

import enum
import math
from typing import NamedTuple

import numpy as np
import scipy.fft

from ....common import Complex, Real
from ..echo_matrix import EchoMatrix
from ..target_fit import TargetFit
from .masked_fit import Cells, MaskedFit

MOST_ECHOES = 32
_MOST_ROUNDS, _PADDING = 40, 2
_FOUND, _TELLING = 16, 60  # over the noise: of a peak that is fitted, and one that a detector finds
_BESIDE, _MOST_STILL, _MOST_IN_COLUMN = 1.5, 6, 3  # in resolution cells, and counts
_LEAST_SHARE = 0.02  # of the weight, under which the data counts for nothing
_MOST_BOOST = 6
_DYNAMIC_RANGE = 1e-11


class DataUse(enum.IntEnum):
    """What a radar has had of its data symbols. From DROWNED on, it has only the pilots' span."""

    WHOLE = 0
    DOUBTED = 1  # some echoes are not in them
    CROWDED = 2  # there are more echoes than can be fitted
    DROWNED = 3
    UNTOLD = 4


class Completed(NamedTuple):
    ratio: Complex  # G
    for_map: Complex  # to be added for the map, whose window would waste data at the band's edge
    use: DataUse


class SparseEchoes:
    """Completes one frame at a time.

    Args:
        tapers: The map's, over the symbols and over the tones.
        frees_still: What stands still is taken out later.
    """

    def __init__(self, tones: EchoMatrix, tapers: tuple[Real, Real], *, frees_still: bool) -> None:
        self._tones, self._shapes, self._frees_still = tones, TargetFit(tones, None), frees_still
        self._is_pilot = np.arange(tones.waveform.symbols) % tones.waveform.pilot_every == 0
        self._window, over_tones = np.outer(*tapers), tapers[1]
        usual = over_tones @ over_tones / over_tones.sum()
        boost = np.clip(usual / np.maximum(over_tones, 1e-9), 1, _MOST_BOOST)
        self._boost = np.where(self._is_pilot[:, None], 1, boost)

    def __call__(self, cells: Cells) -> Completed:
        fit = MaskedFit(self._tones, self._shapes, cells, self._frees_still)
        if (found := self._search(fit, cells)) is None:
            fit = MaskedFit(self._tones, self._shapes, cells, True)
            found = self._search(fit, cells)
        assert found is not None
        telling, is_crowded = found
        is_kept = self._is_pilot & cells.power.any(axis=1)
        weights = fit.weights + np.outer(is_kept * fit.pilots / is_kept.sum(), fit.used)
        use = DataUse.CROWDED if is_crowded else DataUse(int((telling & ~fit.in_data).any()))
        is_wrong = telling.any() and not (telling & fit.in_data).any()
        if is_wrong or fit.weights.sum() < _LEAST_SHARE * weights.sum():
            use = DataUse.DROWNED if cells.power[~self._is_pilot].any() else DataUse.UNTOLD
        plain = len(weights) * fit.used.sum() / weights.sum()
        tapered = self._boost * self._window.sum() / np.sum(self._window * self._boost * weights)
        return Completed(fit.model() + plain * fit.left, (tapered - plain) * fit.left, use)

    def _search(self, fit: MaskedFit, cells: Cells) -> tuple[Real, bool] | None:
        """Which echoes a detector will find, and if there are more. None if much stands still."""
        least = _DYNAMIC_RANGE * float(np.sum(np.abs(cells.ratio) ** 2))
        rows, columns = sizes = _PADDING * np.array([len(cells.ratio), self._tones.delays])
        is_stuck = False
        for done in range(_MOST_ROUNDS + 1):
            energies = fit.energies(rows)
            profiles = scipy.fft.ifft(fit.left.astype(np.complex64), columns, norm="forward")
            power = np.abs(scipy.fft.fft(profiles, rows, axis=0)) ** 2 / energies[:, None]
            unpadded = np.sort(power[::_PADDING, ::_PADDING], None)
            noise = max(unpadded[unpadded.size // 2] / math.log(2), least, 1e-37)
            self._blank_ridges(power, fit.places[:, 1])
            row, column = np.unravel_index(power.argmax(), power.shape)
            is_full = is_stuck or done == _MOST_ROUNDS or len(fit.gains) == MOST_ECHOES
            if is_full or not power[row, column] > _FOUND * noise:
                break
            place = np.array([row, column]) / sizes
            is_stuck = not fit.add(place - (np.rint(place[0]), 0), float(energies[row]), noise)
            if not fit.frees_still and self._much_stands_still(fit):
                return None
        are_telling = np.logical_and(fit.explained > _TELLING * noise, ~fit.are_misfits())
        return are_telling, bool(power[row, column] > _TELLING * noise)

    def _cells_apart(self, delays: Real, others: Real) -> Real:
        turns = delays[:, None] - others
        return np.asarray(np.abs(turns - np.rint(turns)) * self._shapes.fast.size)

    def _blank_ridges(self, power: Real, delays: Real) -> None:
        """Phase noise fills a range at all velocities, and no number of echoes would fit that."""
        ranges = np.arange(power.shape[1]) / power.shape[1]
        is_busy = np.sum(self._cells_apart(ranges, delays) < _BESIDE, axis=1) >= _MOST_IN_COLUMN
        for column in (power[:, n] for n in np.flatnonzero(is_busy)):
            if column.max() < _FOUND * np.sort(column)[len(column) // 2] / math.log(2):
                column[:] = 0

    def _much_stands_still(self, fit: MaskedFit) -> bool:
        delays = fit.places[np.abs(fit.places[:, 0]) * self._shapes.slow.size < 0.5, 1]
        beside = np.sum(self._cells_apart(delays, delays) < _BESIDE)
        return bool(fit.wobbles or len(delays) > _MOST_STILL or beside > len(delays))
