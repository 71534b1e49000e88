# SPDX-License-Identifier: GPL-3.0-or-later
"""From maps P[frame, velocity, range] to one peak a target, by CFAR detection (Rohling, 1983).

    A peak is a target if  sqrt(P) > sqrt(factor * noise) + the sidelobes of stronger targets.

`noise` is the mean of the training cells around it, or one of them by rank, or the map's floor.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...common import Index, Real
from ..waveform import Waveform
from .settings import RadarSettings
from .thresholds import design_thresholds

MAX_DETECTIONS = 1024
# Below this fraction of a frame's energy lies single precision's round-off, which is not random.
_DYNAMIC_RANGE = 1e-12
_FLOOR_SAMPLES = 2048
# Noise almost never reaches this multiple of its mean, so censoring leaves the false alarms alone.
_LEAST_CENSORED = 15
# The fraction of a subtracted target's sidelobes that an imperfect fit may leave.
_MISFIT = 0.1
_PLAIN = 25  # times the floor
_HIDING = 10  # times the threshold
_MOST_GATHERED = 2**18  # training cells at once


class Detection(NamedTuple):
    """One target. `snr_db` is its peak over the map's noise floor, and a `track` of 0 is none."""

    range_m: float
    velocity_mps: float
    snr_db: float
    track: int = 0
    angle_deg: float = math.nan  # with several antennas


def detection_fields(has_angles: bool) -> tuple[str, ...]:
    return Detection._fields[: None if has_angles else -1]


def as_detections(rows: Real) -> list[Detection]:
    """From [detection, field]."""
    return [Detection(r, v, snr, int(track), *angle) for r, v, snr, track, *angle in rows.tolist()]


class DetectionTable(NamedTuple):
    """Those of many frames, in the frames' order."""

    frames: Index
    rows: Real  # [detection, field of Detection]; with one antenna, without the angle

    def of(self, frame: int) -> list[Detection]:
        return as_detections(self.rows[slice(*self.frames.searchsorted([frame, frame + 1]))])


# A table of the peaks in many maps. Doppler is in turns a symbol, and delay in turns a tone.
Peaks: TypeAlias = NDArray[Any]
_PEAK = np.dtype(
    [(key, int) for key in ("frame", "row", "column")]
    + [(key, float) for key in ("power", "floor", "doppler", "delay")]
)
_NO_PEAKS = np.zeros(0, _PEAK)


def strongest_first(peaks: Peaks) -> Peaks:
    """In each frame, and the frames in order."""
    return np.asarray(peaks[np.lexsort((-peaks["power"], peaks["frame"]))])


def _firsts(frames: Index) -> NDArray[np.bool_]:
    return np.append(True, frames[1:] != frames[:-1])[: len(frames)]


def _ranked(cells: Real, rank: int) -> Real:
    """From 0, along the last axis. Powers sort as their bits do, and integers sort quicker."""
    bits = cells.view(f"i{cells.itemsize}")
    return np.partition(bits, rank)[..., rank].view(cells.dtype).astype(float)


def _mean_from_median(cells: Real) -> Real:
    """The mean power of the noise along the last axis, which targets among it hardly move."""
    return _ranked(cells, cells.shape[-1] // 2) / math.log(2)


def _beside(power: Real, peaks: Peaks, down: Index, across: Index) -> Real:
    """[peak, offset]: the cells at these offsets, on maps that wrap around."""
    _, rows, columns = power.shape
    row = (peaks["row"][:, None] + down) % rows + rows * peaks["frame"][:, None]
    return np.asarray(power.take(row * columns + (peaks["column"][:, None] + across) % columns))


def _local_maxima(power: Real, least: Real) -> Peaks:
    """The cells above their frame's `least` that no neighbour exceeds."""
    cells = np.flatnonzero(power > least.astype(power.dtype)[:, None, None])
    _, rows, columns = power.shape
    for step, period in ((1, columns), (columns, rows * columns)):  # a first sieve, that is cheap
        start, heights = cells - cells % period, power.take(cells)
        before, after = (power.take(start + (cells + n) % period) for n in (-step, step))
        cells = cells[heights >= np.maximum(before, after)]
    peaks = np.zeros(len(cells), _PEAK)
    peaks["frame"], peaks["row"], peaks["column"] = np.unravel_index(cells, power.shape)
    peaks["power"] = power.take(cells)
    corners = _beside(power, peaks, np.array([-1, -1, 1, 1]), np.array([-1, 1, -1, 1]))
    return strongest_first(peaks[peaks["power"] >= corners.max(axis=1)])


def _place(power: Real, peaks: Peaks) -> None:
    """At the top of parabolas through the logarithms of each peak and its neighbours."""
    beside = _beside(power, peaks, np.array([-1, 0, 1, 0]), np.array([0, -1, 0, 1]))
    logs = np.log(np.maximum(beside / peaks["power"][:, None], _DYNAMIC_RANGE))
    before, after = logs[:, :2], logs[:, 2:]
    down, across = ((before - after) / np.where(before + after < 0, before + after, np.inf) / 2).T
    _, rows, columns = power.shape
    peaks["doppler"] = (peaks["row"] + down - rows // 2) / rows
    peaks["delay"] = (peaks["column"] + across) / columns


class Detector:
    """Takes the peaks of a map from the strongest down.

    The CFAR's average leaves out cells that would be targets themselves against the training
    cells' median, so that a few strong neighbours do not mask each other.
    """

    def __init__(
        self, waveform: Waveform, settings: RadarSettings, *, is_plain: bool = False
    ) -> None:
        """With `is_plain` it takes whatever stands well above the floor, whatever lies around."""
        self._design = design_thresholds(waveform, settings)
        if is_plain:
            cells = self._design.training[:0]
            self._design = replace(
                self._design, factor=_PLAIN, training=cells, rank=0, ridge=0, shortlist=1
            )
        self._training = [np.unique(each, return_inverse=True) for each in self._design.training.T]
        self._range_span_m = waveform.unambiguous_range_m
        self._velocity_span_mps = 2 * waveform.max_velocity_mps

    def __call__(self, power: Real) -> list[Detection]:
        """The targets in a finite map [velocity, range], placed by parabolas alone."""
        maps, energy = power[None], power.max()[None]
        return self.table(self.peaks(maps, energy, self.floor(maps, energy))).of(0)

    def table(self, peaks: Peaks) -> DetectionTable:
        rows = np.zeros((len(peaks), len(detection_fields(False))))
        rows[:, 0] = peaks["delay"] * self._range_span_m
        rows[:, 1] = (peaks["doppler"] - np.floor(peaks["doppler"] + 0.5)) * self._velocity_span_mps
        rows[:, 2] = 10 * np.log10(peaks["power"] / peaks["floor"])
        return DetectionTable(peaks["frame"], rows)

    def may_hide_others(self, peaks: Peaks) -> Index:
        """The frames in which it is worth looking again with these taken out."""
        is_strong = peaks["power"] > _HIDING * self._design.factor * peaks["floor"]
        return np.asarray(np.unique(peaks["frame"][is_strong & self._design.looks_twice]))

    def floor(self, power: Real, energy: Real) -> Real:
        """[frame]: the noise's power in maps of frames with this `energy`."""
        sample = power.reshape(len(power), -1)[:, :: power[0].size // _FLOOR_SAMPLES | 1]
        return np.maximum(_mean_from_median(sample), energy.astype(float) * _DYNAMIC_RANGE)

    def peaks(self, power: Real, energy: Real, floor: Real, known: Peaks = _NO_PEAKS) -> Peaks:
        """From maps [frame, velocity, range] of frames with this `energy`, less those `known`."""
        design, least_noise = self._design, energy.astype(float) * _DYNAMIC_RANGE
        least = design.factor * floor * design.shortlist
        peaks = _local_maxima(power, least)
        if not len(peaks):
            return peaks
        frames = peaks["frame"]
        peaks["floor"] = floor[frames]
        step = max(1, _MOST_GATHERED // max(len(design.training), power.shape[1]))
        parts = [self._noise(power, peaks[n : n + step]) for n in range(0, len(peaks), step)]
        noise = np.maximum(np.concatenate(parts), least_noise[frames])
        needed = np.sqrt(np.maximum(design.factor * noise, least[frames]))
        needed = np.maximum(needed, _MISFIT * self._all_sidelobes(known, peaks, len(power)))
        room = MAX_DETECTIONS - np.bincount(known["frame"], minlength=len(power))
        found = peaks[self._stand_out(peaks, np.sqrt(peaks["power"]) - needed, room)]
        _place(power, found)
        return found

    def _stand_out(self, peaks: Peaks, margin: Real, room: Index) -> NDArray[np.bool_]:
        """Each round takes every frame's strongest, whose sidelobes cut the others' margins."""
        taken, left = np.zeros(len(peaks), bool), np.flatnonzero(margin > 0)
        rounds = 0
        while len(left):
            rest = peaks[left]
            is_first = _firsts(rest["frame"])
            taken[left[is_first]] = True
            rounds += 1
            margin[left] -= self._sidelobes(rest[is_first][is_first.cumsum() - 1], rest)
            left = left[~is_first & (margin[left] > 0) & (room[rest["frame"]] > rounds)]
        return taken

    def _all_sidelobes(self, targets: Peaks, cells: Peaks, frames: int) -> Real:
        total = np.zeros(len(cells))
        while len(targets):
            is_first = _firsts(targets["frame"])
            of_frame = np.zeros(frames, _PEAK)
            of_frame[targets["frame"][is_first]] = targets[is_first]
            total += self._sidelobes(of_frame[cells["frame"]], cells)
            targets = targets[~is_first]
        return total

    def _sidelobes(self, targets: Peaks, cells: Peaks) -> Real:
        """The most amplitude that each target can put in its cell."""
        design, row = self._design, targets["row"]
        (down, across), columns = design.sidelobes, cells["column"] - targets["column"]
        over_range = across[columns] + design.smear[0][row] * design.smear[1][columns]
        over_velocity = down[cells["row"] - row]
        if design.notched:  # taking out the mean leaves a still copy of each mover's sidelobe
            still = len(down) // 2
            over_velocity = over_velocity + down[still - row] * down[cells["row"] - still]
        return np.asarray(np.sqrt(targets["power"]) * over_velocity * over_range)

    def _noise(self, power: Real, peaks: Peaks) -> Real:
        design, noise = self._design, peaks["floor"]
        if len(design.training):
            cells = self._training_cells(power, peaks)
            if design.rank:
                noise = _ranked(cells, design.rank - 1) * design.scale
            else:
                most = max(_LEAST_CENSORED, design.factor) * _mean_from_median(cells)
                counted = cells <= most[:, None]
                noise = np.sum(cells * counted, axis=1, dtype=float) / counted.sum(axis=1)
        if not design.ridge:
            return noise
        # What a neighbour or phase noise leaves at one range fills all its velocities.
        ridge = _mean_from_median(power[peaks["frame"], :, peaks["column"]])
        return np.where(ridge > design.ridge * noise, ridge, noise)

    def _training_cells(self, power: Real, peaks: Peaks) -> Real:
        """As `_beside`, but it wraps each of the few rows and columns once."""
        (down, of_cell_down), (across, of_cell_across) = self._training
        _, rows, columns = power.shape
        starts = ((peaks["row"][:, None] + down) % rows + rows * peaks["frame"][:, None]) * columns
        along = (peaks["column"][:, None] + across) % columns
        return np.asarray(power.take(starts.take(of_cell_down, 1) + along.take(of_cell_across, 1)))
