# SPDX-License-Identifier: GPL-3.0-or-later
"""From a map to one peak a target. `lib/dsp/detector.cc` follows the same steps."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .arrays import Index, Real
from .radar import RadarSettings
from .thresholds import design_thresholds
from .waveform import Waveform

MAX_DETECTIONS = 1024
# Below this share of a frame's energy lies single precision's round-off, which is not random.
_DYNAMIC_RANGE = 1e-12
_FLOOR_SAMPLES = 2048
# Noise almost never reaches this multiple of its mean, so censoring leaves the false alarms alone.
_LEAST_CENSORED = 15
# The share of a subtracted target's sidelobes that an imperfect fit may leave.
_MISFIT = 0.1
_HIDING = 10  # times the threshold


class Detection(NamedTuple):
    """One target. `snr_db` is its peak over the map's noise floor, and a `track` of 0 is none."""

    range_m: float
    velocity_mps: float
    snr_db: float
    track: int = 0


class DetectionTable(NamedTuple):
    """Those of many frames, in the frames' order."""

    frames: Index
    rows: Real  # [detection, field of Detection]

    def of(self, frame: int) -> list[Detection]:
        rows = self.rows[slice(*self.frames.searchsorted([frame, frame + 1]))].tolist()
        return [Detection(range_m, speed, snr, int(track)) for range_m, speed, snr, track in rows]


@dataclass
class Peak:
    row: int
    column: int
    power: float
    floor: float
    doppler: float  # turns a symbol
    delay: float  # turns a tone


def _mean_from_median(cells: Real) -> float:
    """The mean power of the noise in `cells`, which targets among them hardly move."""
    return float(np.partition(cells, cells.size // 2)[cells.size // 2]) / math.log(2)


def _local_maxima(power: Real, least: float) -> Index:
    """[peak, 2]: the cells above `least` that no neighbour exceeds, strongest first."""
    rows, columns = np.divmod(np.flatnonzero(power > least), power.shape[1])
    heights = power[rows, columns]
    around = np.array([-1, 0, 1])[:, None]
    block = power[((rows + around) % len(power))[:, None], (columns + around) % power.shape[1]]
    highest = heights >= block.max(axis=(0, 1))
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
        self._design = design_thresholds(waveform, settings)
        self._range_span_m = waveform.unambiguous_range_m
        self._velocity_span_mps = 2 * waveform.max_velocity_mps

    def __call__(self, power: Real) -> list[Detection]:
        """The targets in a finite map [velocity, range], placed by parabolas alone."""
        return [self.detection(peak) for peak in self.peaks(power, float(power.max()))]

    def detection(self, peak: Peak) -> Detection:
        return Detection(
            range_m=peak.delay * self._range_span_m,
            velocity_mps=(peak.doppler - math.floor(peak.doppler + 0.5)) * self._velocity_span_mps,
            snr_db=10 * math.log10(peak.power / peak.floor),
        )

    def may_hide_others(self, peaks: Sequence[Peak]) -> bool:
        """Whether it is worth looking again with these taken out."""
        design = self._design
        is_strong = bool(peaks) and peaks[0].power > _HIDING * design.factor * peaks[0].floor
        return design.looks_twice and is_strong

    def peaks(self, power: Real, energy: float, known: Sequence[Peak] = ()) -> list[Peak]:
        """Strongest first, from the map of a frame with this `energy`, less the targets `known`."""
        design, least_noise = self._design, energy * _DYNAMIC_RANGE
        sample = power.ravel()[:: power.size // _FLOOR_SAMPLES | 1]
        floor = max(_mean_from_median(sample), least_noise)
        least = design.factor * floor * design.shortlist
        cells = _local_maxima(power, least)
        amplitudes = np.sqrt(power[cells[:, 0], cells[:, 1]], dtype=float)
        sidelobes, misfit = np.zeros(len(cells)), np.zeros(len(cells))
        for peak in known:
            misfit += _MISFIT * self._sidelobes(peak, cells)
        found: list[Peak] = []
        for index, (row, column) in enumerate(cells.tolist()):
            clearance = amplitudes[index] - sidelobes[index]
            if clearance <= max(misfit[index], math.sqrt(least)):
                continue
            noise = max(self._noise(power, row, column, floor), least_noise)
            if clearance**2 <= design.factor * noise:
                continue
            doppler = (_vertex(power[:, column], row) - len(power) // 2) / len(power)
            delay = _vertex(power[row], column) / power.shape[1]
            found.append(Peak(row, column, float(power[row, column]), floor, doppler, delay))
            if len(found) + len(known) >= MAX_DETECTIONS:
                break
            sidelobes += self._sidelobes(found[-1], cells)
        return found

    def _sidelobes(self, peak: Peak, cells: Index) -> Real:
        """The most amplitude that a target can put in these cells."""
        design = self._design
        (down, across), columns = design.sidelobes, cells[:, 1] - peak.column
        over_range = across[columns] + design.smear[0][peak.row] * design.smear[1][columns]
        over_velocity = down[cells[:, 0] - peak.row]
        if design.notched:  # taking out the mean leaves a still copy of each mover's sidelobe
            still = len(down) // 2
            over_velocity = over_velocity + down[still - peak.row] * down[cells[:, 0] - still]
        return np.asarray(math.sqrt(peak.power) * over_velocity * over_range)

    def _noise(self, power: Real, row: int, column: int, floor: float) -> float:
        design, noise = self._design, floor
        if len(design.training):
            rows, columns = (np.add(design.training, (row, column)) % power.shape).T
            cells = power[rows, columns].astype(float)
            if design.rank:
                noise = float(np.partition(cells, design.rank - 1)[design.rank - 1]) * design.scale
            else:
                most = max(_LEAST_CENSORED, design.factor) * _mean_from_median(cells)
                noise = float(cells[cells <= most].mean())
        # What a neighbour or phase noise leaves at one range fills all its velocities.
        ridge = _mean_from_median(power[:, column]) if design.ridge else 0
        return ridge if ridge > design.ridge * noise else noise
