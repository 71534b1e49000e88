# SPDX-License-Identifier: GPL-3.0-or-later
"""Scores a run against the channels and targets that a simulation knows."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from ..common import Complex, Real
from ..common.noise import noise_power
from ..common.units import decibels
from ..phy.radar.link_budget import is_leakage
from ..phy.uplink.separator import noise_gain
from ..results.summary import Summary
from ..scenario import Scenario
from ..sim.links import link_at
from ..sim.scoring import (
    ChannelScore,
    RadarScore,
    TargetScore,
    aligned,
    angle_errors,
    frame_nmse_db,
)
from ..sim.uplink import Uplink
from .frames import Frame
from .monitors.mean import Mean


class Truth:
    """It goes to the score alone, never to a receiver.

    Args:
        radars: The UEs whose radars run.
        free_running: For each UE, whether its common delay and phase are arbitrary.
        leaks: Each radar hears its own transmitter, which is no false target.
        gains: [ue]: what the radios add to each uplink. It may change while it runs.
        come_and_go: The UEs are other programs, so one that is silent may well be absent.
    """

    def __init__(
        self,
        cell: Scenario,
        uplink: Uplink,
        radars: Iterable[str],
        *,
        free_running: Sequence[bool] = (),
        leaks: bool = False,
        gains: Real | None = None,
        come_and_go: bool = False,
    ) -> None:
        self._cell, self._uplink, self._leaks = cell, uplink, leaks
        self._gains, self._come_and_go = gains, come_and_go
        self.frames_ahead: Callable[[str], int] = lambda ue: 0  # of a radar's, in a scene
        self._free = np.flatnonzero(free_running)
        self._settled, self._learning = ChannelScore(len(cell)), ChannelScore(len(cell))
        self._angle_squares = Mean(len(cell))
        self._was_settled = np.zeros(len(cell), bool)
        self._settled_frames: dict[int, int] = {}
        self._radars = {name: RadarScore(cell.waveform, cell.ue(name).targets) for name in radars}

    def cfr(self, frame: Frame) -> Complex:
        """[ue, active subcarrier], with what no receiver can know as in the estimate.

        That is a free-running UE's delay and phase, and whether a steady Doppler is an offset.
        """
        if frame.cfr is None or frame.status is None:
            return self._uplink.responses(frame.number)
        present = np.flatnonzero(frame.status.taps)
        truth = self._uplink.responses(frame.number, set(present))
        if self._gains is not None:
            truth *= self._gains[:, None]
        for u in self._free:
            truth[u] = aligned(self._cell.waveform, truth[u], frame.cfr[u])
        for u in present.tolist():
            if (other := self._uplink.followed_response(frame.number, u)) is not None:
                truth[u] = self._nearer(u, frame.cfr[u], truth[u], other)
        return truth

    def _nearer(self, ue: int, estimate: Complex, plain: Complex, followed: Complex) -> Complex:
        followed = followed * (1 if self._gains is None else self._gains[ue])
        if ue in self._free:
            followed = aligned(self._cell.waveform, followed, estimate)
        return min(plain, followed, key=lambda each: np.nansum(abs(each - estimate) ** 2))

    def score(self, frame: Frame) -> None:
        """Count it, and fill in its `nmse_db`."""
        if frame.cfr is not None and frame.status:
            # A UE counts as settled in its eighth frame, so from the ninth it has been learned.
            learned = self._was_settled | (self._cell.estimator == "window")
            learned[self._free] = self._was_settled[self._free]
            truth = self.cfr(frame)
            frame.nmse_db = frame_nmse_db(frame.cfr, truth)
            is_there = (frame.status.silent == 0) | (not self._come_and_go)
            self._settled.add(frame.cfr, truth, learned & is_there)
            self._learning.add(frame.cfr, truth, ~learned & is_there)
            self._was_settled = frame.status.settled > 0
            for u in self._free[learned[self._free]]:
                self._settled_frames.setdefault(u, frame.number)
        if frame.angles:
            links = (link_at(ue.links, frame.number) for ue in self._cell.ues)
            true_deg = np.array([e and e._aim(frame.number).angle_deg for e in links], float)
            self._angle_squares.add(angle_errors(frame.angles["angle_deg"], true_deg)[None] ** 2)
        for ue, found in frame.detections.items():
            if self._leaks:
                found = [d for d in found if not is_leakage(self._cell.waveform, *d[:2])]
            self._radars[ue].add(frame.number + self.frames_ahead(ue), found)

    def added_to(self, summary: Summary) -> Summary:
        scores = self._radars.items()
        return summary | {
            "ues": [entry | self._errors(u) for u, entry in enumerate(summary["ues"])],
            "targets": [_target_entry(ue, each) for ue, score in scores for each in score.targets],
            "false_detections": sum(score.false_detections for _, score in scores),
        }

    def _errors(self, position: int) -> dict[str, float]:
        waveform, ue = self._cell.waveform, self._cell.ues[position]
        errors: dict[str, float] = {}
        if ue.name in self._radars:
            errors["false_detections"] = self._radars[ue.name].false_detections
        settled, learning = self._settled.nmse_db(position), self._learning.nmse_db(position)
        if learning is not None:
            errors["nmse_db"] = errors["learning_nmse_db"] = learning
        if settled is not None:
            errors["nmse_db"] = settled
        if self._angle_squares.counts[position]:
            errors["angle_rmse_deg"] = math.sqrt(self._angle_squares.values()[position])
        if position in self._settled_frames:
            errors["settled_s"] = self._settled_frames[position] * waveform.frame_duration_s
        if math.isfinite(self._cell.bs_snr_db) and not ue.links:
            taps = int(ue.taps)
            mse = (
                noise_power(self._cell.bs_snr_db)
                * noise_gain(waveform, taps)
                / waveform.pilot_symbols.size
            )
            errors["noise_nmse_db"] = float(decibels(mse / taps))  # each tap has unit power
        return errors


def _target_entry(ue: str, score: TargetScore) -> dict[str, Any]:
    entry: dict[str, Any] = {
        "ue": ue,
        "range_m": score.target.range_m,
        "velocity_mps": score.target.velocity_mps,
        "frames_found": score.frames_found,
    }
    if score.first:
        entry["first_found"] = {k: v for k, v in score.first._asdict().items() if not math.isnan(v)}
        true = zip(("range_m", "velocity_mps", "angle_deg"), score.true_at_first, strict=True)
        entry["true_at_first"] = {k: v for k, v in true if k in entry["first_found"]}
        entry["range_rmse_m"], entry["velocity_rmse_mps"] = score.rms()
    if score.frames_with_angle:
        entry["angle_deg"] = score.target.angle_deg or 0.0
        entry["angle_rmse_deg"] = math.sqrt(score.angle_squares / score.frames_with_angle)
    return entry
