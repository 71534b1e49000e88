# SPDX-License-Identifier: GPL-3.0-or-later
"""The detector's constants, worked out once for the Python and the C++ radar alike."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import scipy.fft

from ...common import Complex, Index, Real, SettingError
from ..waveform import Waveform, pilot_is_white, shared_pilot, slot_taper, taper
from ..waveform.sequences import zadoff_chu_period
from ..waveform.tapers import WINDOWS
from .false_alarms import averaging_factor, bin_probability, ordered_factor
from .settings import RadarSettings

# Training cells on each side of the guard cells. A map that is thin one way gets the longer arms.
_ARMS = (6, 12, 32)
_ENOUGH_TRAINING_CELLS = 200
# Targets that share a sidelobe disturb each other's peaks, from which the sidelobes are predicted.
_SIDELOBE_MARGIN = 1.25
_SMEAR_MARGIN = 4  # far from the target, the copies of tones on both sides add up
_SUBDIVISIONS = 8
_SLOTS_TRIED, _STEPS_TRIED = 16, 64
_ORDERED_FRACTION = 0.75
_RIDGE_SYMBOLS = 16
_ALWAYS_TRAINABLE = 16  # resolution cells on one axis; more than the widest window's guard cells


@dataclass(frozen=True)
class Thresholds:
    """Pairs are (velocity, range), and distances are in map bins."""

    factor: float  # a target's power exceeds the noise estimate by this
    training: Index  # [cell, 2] offsets of the CFAR's training cells; none for a fixed threshold
    rank: int  # from 1, of the training cell that estimates the noise; 0 for their mean
    scale: float  # from that cell to the noise's mean
    shortlist: float  # the least noise, as a fraction of the floor, for which a peak is tried
    ridge: float  # a range whose median exceeds the noise by this has that for its noise; 0 never
    notched: bool  # the mean has been taken out
    looks_twice: bool  # the lobes are so high or wide that targets are also sought under them
    sidelobes: tuple[Real, Real]  # [cyclic distance] bound on amplitude relative to the peak
    smear: tuple[Real, Real]  # [target's row] times [range distance] adds to its range sidelobes


@dataclass(frozen=True)
class _Axis:
    """One axis of the map: a taper, and the length of the transform that follows it."""

    weights: Real
    bins: int

    @property
    def cell(self) -> float:
        """Bins in one resolution cell."""
        return self.bins / self.weights.size

    def guard(self, window: str) -> int:
        return min(math.ceil(max(2, WINDOWS[window][1]) * self.cell), (self.bins - 1) // 2)

    def offsets(self, window: str, arm: int) -> Index:
        """One bin in each resolution cell, over the guard cells and `arm` more on each side."""
        step = round(self.cell)
        reach = min(self.guard(window) // step + arm, (self.bins - 1) // 2 // step)
        return np.arange(-reach, reach + 1) * step

    def correlation(self, offsets: Index) -> Complex:
        """[cell, cell]: the correlation of the noise's complex amplitudes."""
        return np.asarray(
            scipy.fft.fft(self.weights**2, self.bins)[(offsets[:, None] - offsets) % self.bins]
        )

    def sidelobes(self) -> Real:
        """The most that a target can put in each bin, wherever in its own bin it lies."""
        fine = np.abs(scipy.fft.fft(self.weights, self.bins * _SUBDIVISIONS))
        within_bin = range(-_SUBDIVISIONS // 2, _SUBDIVISIONS // 2 + 1)
        ratios = [np.roll(fine, shift)[::_SUBDIVISIONS] / fine[shift] for shift in within_bin]
        return np.asarray(np.minimum(1, _SIDELOBE_MARGIN * np.max(ratios, axis=0)))


def _training_cells(velocity: _Axis, distance: _Axis, window: str) -> Index:
    guard = velocity.guard(window), distance.guard(window)
    for arm in _ARMS:
        offsets = np.meshgrid(velocity.offsets(window, arm), distance.offsets(window, arm))
        cells = np.stack(offsets, axis=-1).reshape(-1, 2)
        cells = cells[(np.abs(cells) > guard).any(axis=1)]
        if len(cells) >= _ENOUGH_TRAINING_CELLS:
            break
    return np.asarray(cells)


def _smear(waveform: Waveform, rows: int, distance: _Axis) -> tuple[Real, Real]:
    """A bound on the copies that Doppler gives a pilot that is not white.

    A Doppler of e subcarriers leaks about e / i of each tone into the i-th next. Under a Gold
    pilot that looks like noise. Under Zadoff-Chu it is an echo, i * root cells from the target.
    """
    if pilot_is_white(waveform):
        return np.zeros(rows), np.zeros(distance.bins)
    turns_per_symbol = (np.abs(np.arange(rows) - rows // 2) + 0.5) / rows
    doppler = turns_per_symbol * waveform.subcarriers / waveform.symbol_samples
    if waveform.pilot != "zadoff-chu":
        return doppler, _copies_of_any_pilot(waveform, distance)
    span = distance.weights.size
    steps = np.concatenate([np.arange(1, span), -np.arange(1, span)])
    copies = np.rint(steps * waveform.root / zadoff_chu_period(span) * span).astype(int)
    nearest = np.full(span, float(span))  # [cell] the smallest i whose copy's main lobe is there
    for beside in range(-2, 3):
        np.minimum.at(nearest, (copies + beside) % span, np.abs(steps))
    tones = nearest[np.rint(np.arange(distance.bins) / distance.cell).astype(int) % span]
    return doppler, _SMEAR_MARGIN / (tones * waveform.stride)


def _copies_of_any_pilot(waveform: Waveform, distance: _Axis) -> Real:
    """[range distance]: the sum over i of 1 / i of the profile of X[k + i] conj(X[k])."""
    bound = np.zeros(distance.bins)
    for slot in range(min(waveform.slots, _SLOTS_TRIED)):
        positions, tones = waveform.positions(slot), waveform.slot_k(slot)
        pilot = np.zeros((waveform.symbols, positions[-1] + 1), np.complex64)
        pilot[:, positions] = shared_pilot(waveform)[:, tones + waveform.subcarriers // 2]
        weights, total = slot_taper(waveform, "hann", slot), np.zeros(distance.bins)
        for step in range(1, min(pilot.shape[1], _STEPS_TRIED)):
            products = np.mean(pilot[:, step:] * pilot[:, :-step].conj(), axis=0)
            profile = np.abs(scipy.fft.fft(products * weights[step:], distance.bins))
            total += (profile + np.roll(profile[::-1], 1)) / (step * weights.sum())
        bound = np.maximum(bound, total)
    lobe = math.ceil(2 * distance.cell)
    bound = np.max([np.roll(bound, shift) for shift in range(-lobe, lobe + 1)], axis=0)
    return np.asarray(_SMEAR_MARGIN / 2 * np.maximum(bound, 1 / _STEPS_TRIED) / waveform.stride)


def check_detector(waveform: Waveform, settings: RadarSettings) -> None:
    """Raise a ValueError if the map is too small for the detector. Quick for any other map."""
    if max(waveform.symbols, waveform.active_count // waveform.slots) <= _ALWAYS_TRAINABLE:
        design_thresholds(waveform, settings)


@lru_cache(maxsize=64)
def design_thresholds(waveform: Waveform, settings: RadarSettings, looks: int = 1) -> Thresholds:
    """Constants that hold in every slot, so that a reassignment needs no new ones.

    Args:
        looks: The antennas whose maps are averaged.
    """
    window = settings.window
    rows, columns = settings.map_shape(waveform)
    velocity = _Axis(taper(window, waveform.symbols), rows)
    distinct = {waveform.positions(slot).tobytes(): slot for slot in range(waveform.slots)}
    distances = [_Axis(slot_taper(waveform, window, slot), columns) for slot in distinct.values()]
    coarsest = max(distances, key=lambda axis: axis.cell)

    cells, rank, scale = np.zeros((0, 2), int), 0, 1.0
    if settings.detector in ("cfar", "os-cfar"):
        cells = _training_cells(velocity, coarsest, window)
        if not len(cells):
            remedy = f"a map of {rows} by {columns} bins has no training cells; use 'threshold'"
            raise SettingError("detector", settings.detector, remedy)
        if settings.detector == "os-cfar":
            rank = math.ceil(_ORDERED_FRACTION * len(cells))
            scale = 1 / _quantile(rank / (len(cells) + 1), looks)
        factor = max(
            _cfar_factor(velocity, each, cells, rank, settings, looks) for each in distances
        )
        factor /= scale
    elif settings.detector == "threshold":
        factor = 10 ** (settings.threshold_db / 10)
    else:
        factor = _penalty(settings.detector, waveform.symbols * coarsest.weights.size, looks)
    return Thresholds(
        factor=factor,
        training=cells,
        rank=rank,
        scale=scale,
        shortlist=max(0.1, 1 - 8 / math.sqrt(len(cells))) if len(cells) else 1.0,
        ridge=1 + 10 / math.sqrt(waveform.symbols) if waveform.symbols >= _RIDGE_SYMBOLS else 0.0,
        sidelobes=(velocity.sidelobes(), np.max([axis.sidelobes() for axis in distances], axis=0)),
        smear=_smear(waveform, rows, coarsest),
        notched=settings.clutter == "mean",
        looks_twice=window not in ("hann", "hamming")
        or not pilot_is_white(waveform)
        or waveform.active_count < waveform.subcarriers,
    )


def _quantile(fraction: float, looks: int) -> float:
    """Of a cell's noise, over its mean."""
    if looks == 1:
        return -math.log(1 - fraction)
    from scipy.special import gammaincinv

    return float(gammaincinv(looks, fraction) / looks)


def _cfar_factor(
    velocity: _Axis, distance: _Axis, cells: Index, rank: int, settings: RadarSettings, looks: int
) -> float:
    axes = [
        axis.correlation(np.arange(3)) for axis in (velocity, distance) if axis.weights.size > 1
    ]
    bins_a_cell = settings.range_padding * settings.velocity_padding
    pfa = bin_probability(settings.pfa, bins_a_cell, axes, looks)
    correlation = velocity.correlation(cells[:, 0]) * distance.correlation(cells[:, 1])
    if rank:
        return ordered_factor(correlation, rank, pfa, looks)
    return averaging_factor(correlation, pfa, looks)


def _penalty(criterion: str, values: int, looks: int) -> float:
    """What an information criterion charges for one more target, among so many complex values.

    A target raises the log-likelihood by its peak over the noise, so the criterion is least when
    just the peaks above this are counted. MDL charges half the logarithm of each parameter's
    information: n for the gain's two parts, and n^4 for range and velocity together. AIC charges 1
    for each of the four, and here also ln n for the search, without which it would count noise.
    Each further antenna brings one more gain.
    """
    search = math.log(values)
    return {"mdl": (looks + 2) * search, "aic": 2 * looks + 2 + search}[criterion] / looks
