# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimates against a simulation's truth, in running sums that do not grow with the run."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..common import Complex, Real
from ..common.units import decibels
from ..phy.radar.detector import Detection
from ..phy.waveform import Waveform
from .targets import Target, true_angles, true_states

_DELAY_STEPS = 8  # in a sample


def aligned(waveform: Waveform, truth: Complex, estimate: Complex) -> Complex:
    """A true response [subcarrier], with the delay and the phase that fit its estimate best."""
    product, size = np.nan_to_num(estimate * truth.conj()), _DELAY_STEPS * waveform.subcarriers
    spectrum = np.zeros(size, complex)
    spectrum[waveform.active_k] = product
    match = np.abs(np.fft.fft(spectrum))
    top = int(match.argmax())
    before, height, after = match.take([top - 1, top, top + 1], mode="wrap")
    step = (before - after) / (2 * (before + after - 2 * height)) if height > before else 0
    ramp = np.exp(2j * np.pi * waveform.active_k * (top + step) / size)
    return np.asarray(truth * ramp * np.exp(1j * np.angle(np.sum(product * ramp.conj()))))


def _sums(estimate: Complex, truth: Complex, counted: ArrayLike) -> tuple[Real, Real]:
    """[ue]: the squared error and the true power, where there is an estimate."""
    known = ~np.isnan(estimate) & np.reshape(counted, (-1, 1))
    error, power = (
        np.sum(np.abs(each) ** 2, axis=-1, where=known, dtype=float)
        for each in (estimate - truth, truth)
    )
    return error, power


def frame_nmse_db(estimate: Complex, truth: Complex) -> Real:
    """[ue] from one frame's [ue, subcarrier]; NaN for a UE without an estimate or a channel."""
    error, power = _sums(estimate, truth, True)
    return np.where(power > 0, decibels(error / np.where(power > 0, power, 1)), np.nan)


def angle_errors(found_deg: ArrayLike, true_deg: ArrayLike) -> Real:
    return np.asarray((np.subtract(found_deg, true_deg) + 180) % 360 - 180)


class ChannelScore:
    """Each UE's squared error, over the frames and subcarriers where it has an estimate."""

    def __init__(self, ues: int) -> None:
        self._error, self._power = np.zeros(ues), np.zeros(ues)

    def add(self, estimate: Complex, truth: Complex, counted: ArrayLike = True) -> None:
        """Count one frame of responses [ue, subcarrier], for the UEs `counted`."""
        error, power = _sums(estimate, truth, counted)
        self._error += error
        self._power += power

    def nmse_db(self, ue: int) -> float | None:
        """10 log10(sum |estimate - H|^2 / sum |H|^2), or None before the first estimate."""
        return float(decibels(self._error[ue] / self._power[ue])) if self._power[ue] else None


@dataclass
class TargetScore:
    """How well one true target was found."""

    target: Target
    frames_found: int = 0
    first: Detection | None = None
    true_at_first: tuple[float, ...] = ()  # range, velocity and angle
    range_squares: float = 0.0
    velocity_squares: float = 0.0
    angle_squares: float = 0.0
    frames_with_angle: int = 0

    def rms(self) -> tuple[float, float]:
        """The range and velocity errors over the frames in which it was found."""
        return (
            math.sqrt(self.range_squares / self.frames_found),
            math.sqrt(self.velocity_squares / self.frames_found),
        )


class RadarScore:
    """Pairs detections with targets, nearest first, within one resolution cell.

    Their angles only choose among the targets in that cell.

    A target beyond the map's limits is looked for where it wraps to, and its error shows that.
    """

    def __init__(self, waveform: Waveform, targets: Sequence[Target]) -> None:
        self._waveform = waveform
        self.targets = [TargetScore(target) for target in targets]
        self.false_detections = 0

    def add(self, frame: int, detections: Sequence[Detection]) -> None:
        """Count one frame's detections."""
        waveform = self._waveform
        targets = [each.target for each in self.targets]
        states = true_states(targets, waveform, frame)
        truth = np.array(states).reshape(-1, 1, 2)
        errors = np.array([each[:2] for each in detections]).reshape(1, -1, 2) - truth
        span = np.array([waveform.unambiguous_range_m, 2 * waveform.max_velocity_mps])
        cell = np.array([waveform.range_resolution_m, waveform.velocity_resolution_mps])
        distance = np.abs(((errors + span / 2) % span - span / 2) / cell).max(axis=-1)
        angles = np.reshape(true_angles(targets, waveform, frame), (-1, 1))
        turned = angle_errors([each.angle_deg for each in detections], angles)
        distance = np.where(distance <= 1, distance + np.abs(np.nan_to_num(turned)) / 20, np.inf)

        self.false_detections += len(detections)
        while distance.size and distance.min() < np.inf:
            target, detection = divmod(int(distance.argmin()), distance.shape[1])
            distance[target, :] = distance[:, detection] = np.inf
            score = self.targets[target]
            score.frames_found += 1
            if score.first is None:
                score.first = detections[detection]
                score.true_at_first = (*truth[target, 0].tolist(), float(angles[target, 0]))
            score.range_squares += float(errors[target, detection, 0] ** 2)
            score.velocity_squares += float(errors[target, detection, 1] ** 2)
            if math.isfinite(turned[target, detection]):
                score.angle_squares += float(turned[target, detection] ** 2)
                score.frames_with_angle += 1
            self.false_detections -= 1
