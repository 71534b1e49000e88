# SPDX-License-Identifier: GPL-3.0-or-later
"""What the base station has seen of each UE over a run."""

import itertools
import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...common import checks
from ...common.units import decibels
from ...mac.allocation import AUTO, fits_by_scheme
from ...phy.uplink.sensing import Sensor
from ...phy.uplink.ue_status import Status
from ...phy.waveform import Assignment
from ...results.summary import Summary
from ...scenario import Scenario
from ..frames import Batch
from .mean import Mean, number

_STEADY = 0.95  # the length of the mean direction, for angles that scatter by 18 degrees


class UplinkMonitor:
    """Runs the sensor on each frame, and sums up the statuses.

    Attributes:
        is_absent: Whether a UE is known not to be there, though the scenario does not say so.
    """

    def __init__(self, cell: Scenario) -> None:
        self._cell = cell
        ues = len(cell.ues)
        self._sensor = None
        if cell.sensing_frames:
            self._sensor = Sensor(ues, length=cell.sensing_frames, taps=cell.max_taps)
        self.is_absent: Callable[[str], bool] = lambda ue: False
        self._next_frame = 0
        self._status: Status | None = None
        self._snr, self._frequency, self._motion = Mean(ues), Mean(ues), Mean(ues)
        self._sines, self._cosines = Mean(ues), Mean(ues)
        self._learned = np.full((3, ues), np.nan)
        self._frames = np.zeros((3, ues), int)  # with a window, silent, spilling

    def add(self, batch: Batch) -> None:
        """Count these frames, and fill in their `sensed`."""
        if (status := batch.status) is None:
            return
        self._status = Status(*(values[-1] for values in vars(status).values()))
        self._snr.add(10 ** (status.snr_db / 10))
        self._frequency.add(status.frequency_offset_hz)
        if batch.angles:
            self._sines.add(np.sin(np.radians(batch.angles["angle_deg"])))
            self._cosines.add(np.cos(np.radians(batch.angles["angle_deg"])))
        learned = np.stack([status.timing_offset, status.delay_spread_s, status.taps_needed], 1)
        latest_first = np.concatenate([self._learned[None], learned])[::-1]
        latest_known = np.isnan(latest_first).argmin(axis=0, keepdims=True)
        self._learned = np.take_along_axis(latest_first, latest_known, axis=0)[0]
        flags = np.array([status.taps, status.silent, status.spills * status.settled]) > 0
        self._frames += flags.sum(axis=1)
        self._sense(batch)
        self._next_frame = int(batch.numbers[-1]) + 1
        if batch.sensed:
            self._motion.add(np.array([each.motion for each in batch.sensed.values()]))

    def _sense(self, batch: Batch) -> None:
        if self._sensor is None or batch.cfr is None or batch.cir is None:
            return
        gaps = np.flatnonzero(np.diff(batch.numbers, prepend=self._next_frame - 1) != 1)
        for run, (start, end) in enumerate(itertools.pairwise([0, *gaps, len(batch)])):
            if run:
                self._sensor.restart()
            for last, sensed in self._sensor.add(batch.cfr[start:end], batch.cir[start:end]):
                batch.sensed[int(batch.numbers[start + last])] = sensed

    def assignments(self) -> list[Assignment]:
        """Those of the latest frame."""
        if self._status is None:
            return list(self._cell)
        windows = zip(self._cell, self._status.shift, self._status.taps, strict=True)
        return [replace(ue, shift=shift, taps=taps) for ue, shift, taps in windows]

    def summary(self, planned: list[Summary]) -> Summary:
        """`planned` has the plan's entry for each UE."""
        if self._status is None:
            return {}
        columns: dict[str, Any] = {
            "snr_db": decibels(self._snr.values()),
            "frequency_offset_hz": self._frequency.values(),
            "timing_offset": self._learned[0],
            "delay_spread_s": self._learned[1],
            "taps_needed": self._learned[2],
            "motion": self._motion.values(),
        }
        if len(self._cell.bs_antennas) > 1:
            mean = self._cosines.values() + 1j * self._sines.values()
            heard = self._frames[0] - self._frames[1]
            is_clear = (np.abs(mean) > _STEADY) & (2 * self._sines.counts > heard)
            columns["angle_deg"] = np.where(is_clear, np.angle(mean, deg=True), np.nan)
        counts = ("frames_with_window", "frames_silent", "frames_spilling")
        status = [
            {"name": ue.name}
            | {key: number(values[u]) for key, values in columns.items()}
            | dict(zip(counts, self._frames[:, u].tolist(), strict=True))
            for u, ue in enumerate(self._cell.ues)
        ]
        latest = self.assignments()
        measured = {
            ue.name: own.taps or AUTO if ue.taps == AUTO else ue.taps
            for ue, own in sorted(
                zip(self._cell.ues, latest, strict=True), key=lambda pair: not pair[1].taps
            )
        }
        return {
            "ues": [entry | vars(each) for entry, each in zip(planned, latest, strict=True)],
            "fits": fits_by_scheme(self._cell.allocation, measured),
            "status": status,
        }

    def warnings(self) -> list[str]:
        if self._status is None:
            return []
        present, silent, spilling = self._frames
        last = self._next_frame - 1
        due = [
            ue.join <= last < (ue.leave or math.inf) and not self.is_absent(ue.name)
            for ue in self._cell.ues
        ]
        problems = {
            "silent in most frames": silent > present / 2,
            "spilling out of the window in most frames": spilling > present / 2,
            "waiting for a window at the end": np.array(due) & (self._status.taps == 0),
        }
        return [
            f"{problem}: {checks.listing([self._cell.ues[u].name for u in np.flatnonzero(found)])}"
            for problem, found in problems.items()
            if found.any()
        ]
