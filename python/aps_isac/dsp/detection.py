# SPDX-License-Identifier: GPL-3.0-or-later
"""From a map to one detection a target. `lib/dsp/detector.cc` follows the same steps."""

import math
from typing import NamedTuple

import numpy as np

from .arrays import Index, Real
from .radar import RadarSettings
from .thresholds import design_thresholds
from .waveform import Waveform

MAX_DETECTIONS = 1024
# Below this share of the strongest cell lies single precision's round-off, which is not random.
_DYNAMIC_RANGE = 1e-12
# The CFAR skips peaks that would pass only if their training cells lay 6 dB under the map's floor.
_CFAR_SHORTLIST = 0.25
_FLOOR_SAMPLES = 2048
# Noise almost never reaches this multiple of its mean, so censoring leaves the false alarms alone.
_LEAST_CENSORED = 15


class Detection(NamedTuple):
    """One target. `snr_db` is its peak over the map's noise floor."""

    range_m: float
    velocity_mps: float
    snr_db: float


def _mean_from_median(cells: Real) -> float:
    """The mean power of the noise in `cells`, which targets among them hardly move."""
    return float(np.partition(cells, cells.size // 2)[cells.size // 2]) / math.log(2)


def _noise_floor(power: Real) -> float:
    sample = power.ravel()[:: power.size // _FLOOR_SAMPLES | 1]
    return max(_mean_from_median(sample), float(power.max()) * _DYNAMIC_RANGE)


def _peaks(power: Real, least: float) -> Index:
    """[peak, 2]: the cells above `least` that no neighbour exceeds, strongest first."""
    rows, columns = np.nonzero(power > least)
    heights = power[rows, columns]
    highest = np.ones(heights.size, bool)
    for row in (rows - 1, rows, (rows + 1) % power.shape[0]):
        for column in (columns - 1, columns, (columns + 1) % power.shape[1]):
            highest &= heights >= power[row, column]
    order = np.argsort(-heights[highest], kind="stable")
    return np.asarray(np.stack([rows, columns], axis=1)[highest][order])


def _vertex(line: Real, peak: int) -> float:
    """The position of a parabola's top, through the logarithms of a peak and its neighbours."""
    height = float(line[peak])
    before, after = (
        math.log(max(float(line[index % line.size]) / height, _DYNAMIC_RANGE))
        for index in (peak - 1, peak + 1)
    )
    return peak + (0.5 * (before - after) / (before + after) if before + after < 0 else 0.0)


class Detector:
    """Takes the peaks of a map from the strongest down.

    A peak is a target if it stands above the threshold plus the sidelobes of the targets already
    found. The CFAR's average leaves out cells that would be targets themselves against the
    training cells' median, so that a few strong neighbours do not mask each other.
    """

    def __init__(self, waveform: Waveform, settings: RadarSettings) -> None:
        self._thresholds = design_thresholds(waveform, settings)
        self._range_span_m = waveform.unambiguous_range_m
        self._velocity_span_mps = 2 * waveform.max_velocity_mps

    def __call__(self, power: Real) -> list[Detection]:
        """The targets in a finite map [velocity, range], strongest first."""
        floor = _noise_floor(power)
        return [
            self._measure(power, row, column, floor) for row, column in self._cells(power, floor)
        ]

    def _cells(self, power: Real, floor: float) -> list[tuple[int, int]]:
        """The (row, column) of each target's peak."""
        design = self._thresholds
        is_cfar = len(design.training) > 0
        peaks = _peaks(power, design.factor * floor * (_CFAR_SHORTLIST if is_cfar else 1))
        amplitudes = np.sqrt(power[peaks[:, 0], peaks[:, 1]], dtype=float)
        sidelobes = np.zeros(len(peaks))
        least_noise = float(power.max()) * _DYNAMIC_RANGE
        found: list[tuple[int, int]] = []
        for index, peak in enumerate(peaks):
            clearance = amplitudes[index] - sidelobes[index]
            if clearance <= 0:
                continue
            noise = max(self._local_noise(power, peak) if is_cfar else floor, least_noise)
            if clearance**2 <= design.factor * noise:
                continue
            found.append((int(peak[0]), int(peak[1])))
            if len(found) == MAX_DETECTIONS:
                break
            rows, columns = (peaks - peak).T
            across = (
                design.sidelobes[1][columns] + design.smear[0][peak[0]] * design.smear[1][columns]
            )
            sidelobes += amplitudes[index] * design.sidelobes[0][rows] * across
        return found

    def _local_noise(self, power: Real, peak: Index) -> float:
        rows, columns = ((peak + self._thresholds.training) % power.shape).T
        cells = power[rows, columns].astype(float)
        most = max(_LEAST_CENSORED, self._thresholds.factor) * _mean_from_median(cells)
        return float(cells[cells <= most].mean())

    def _measure(self, power: Real, row: int, column: int, floor: float) -> Detection:
        rows, columns = power.shape
        turns = (_vertex(power[:, column], row) - rows // 2) / rows
        return Detection(
            range_m=_vertex(power[row], column) / columns * self._range_span_m,
            velocity_mps=(turns - math.floor(turns + 0.5)) * self._velocity_span_mps,
            snr_db=10 * math.log10(float(power[row, column]) / floor),
        )
