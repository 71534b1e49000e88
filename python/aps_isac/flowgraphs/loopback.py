# SPDX-License-Identifier: GPL-3.0-or-later
"""A whole cell in one flowgraph: UEs, channels, base station and radars."""

import math
from collections.abc import Sequence
from typing import Any

from ..blocks.buffers import buffer_items
from ..blocks.channels import AirBlock, radar_channel
from ..blocks.nodes import ue_transmitter
from ..blocks.python_block import Items
from ..dsp.arrays import Complex
from ..dsp.checks import InputError
from ..dsp.noise import MAX_SEED, noise_power
from ..dsp.scoring import ChannelScore, RadarScore, TargetScore, decibels
from ..dsp.separation import noise_gain
from ..dsp.uplink import Crowd, RayleighUplink
from ..io.scenario import Scenario
from ..io.summary import Summary
from .collector import Frame
from .experiment import Experiment

# Each transmitter costs four threads, three buffers of symbols, and about three frames.
MAX_TRANSMITTERS = 64
_USUAL_BYTES, _MOST_BYTES = 2**28, 2**32


def _wired(cell: Scenario) -> list[int]:
    """The UEs that get a transmitter of their own: those with a radar, then others in order."""
    symbol_bytes = 8 * cell.waveform.subcarriers
    each_bytes = 3 * (buffer_items(symbol_bytes) * symbol_bytes + 8 * cell.waveform.frame_samples)
    usual, most = (min(MAX_TRANSMITTERS, n // each_bytes) for n in (_USUAL_BYTES, _MOST_BYTES))
    radars = sum(ue.radar for ue in cell.ues)
    if radars > most:
        raise InputError(
            f"ue: {radars} have a radar, and a simulation with frames of this size holds {most}; "
            "set radar = false for the others"
        )
    radars_first = sorted(range(len(cell.ues)), key=lambda u: not cell.ues[u].radar)
    return sorted(radars_first[: max(1, radars, usual)])


class _Uplink(AirBlock):
    """The uplink of the wired UEs, one input each, and of all the others as a crowd."""

    def __init__(self, cell: Scenario, uplink: RayleighUplink, wired: Sequence[int]) -> None:
        super().__init__("uplink_channel", cell.waveform, len(wired))
        self._uplink, self._wired = uplink, wired
        others = {u: each for u, each in enumerate(cell.allocation) if u not in wired}
        self._crowd = Crowd(uplink, others) if others else None

    def process(self, frame: int, first: int, units: Items) -> Complex:
        sent = {ue: samples[0] for ue, samples in zip(self._wired, units, strict=True)}
        heard = self._uplink.receive(frame, sent)
        return heard + self._crowd.heard(frame) if self._crowd else heard


class Loopback(Experiment):
    """The simulation. The truth goes to the score alone, never to a receiver."""

    def __init__(self, cell: Scenario, *, command: str = "simulate", impl: str = "cpp") -> None:
        wired = _wired(cell)
        super().__init__(cell, command, impl, cell.frames)
        lengths = [ue.taps for ue in cell.ues]
        self._uplink = RayleighUplink(cell.waveform, lengths, snr_db=cell.bs_snr_db, seed=cell.seed)
        self._channel_score = ChannelScore(len(cell.ues))
        self._radar_scores: dict[str, RadarScore] = {}

        air = _Uplink(cell, self._uplink, wired)
        self.collector.add_base_station(air)
        for port, position in enumerate(wired):
            transmitter = ue_transmitter(cell, position, frames=cell.frames, impl=impl)
            self.top.connect(transmitter, (air, port))
            if cell.ues[position].radar:
                self._add_radar(transmitter, position)

    def _add_radar(self, transmitter: Any, position: int) -> None:
        cell, ue = self.cell, self.cell.ues[position]
        seed = (cell.seed + (position << 40)) % MAX_SEED  # each radar has noise of its own
        echoes = radar_channel(cell.waveform, ue.targets, snr_db=cell.radar_snr_db, seed=seed)
        self.top.connect(transmitter, echoes)
        self.collector.add_radar(echoes, ue.name)
        self._radar_scores[ue.name] = RadarScore(cell.waveform, ue.targets)

    def true_cfr(self, frame: int) -> Complex:
        return self._uplink.responses(frame)

    def score(self, frame: Frame) -> None:
        if frame.cfr is not None:
            self._channel_score.add(frame.cfr, self.true_cfr(frame.number))
        for ue, detections in frame.detections.items():
            self._radar_scores[ue].add(frame.number, detections)

    def summary(self) -> Summary:
        summary = super().summary()
        scores = self._radar_scores.items()
        return summary | {
            "ues": [entry | self._errors(u) for u, entry in enumerate(summary["ues"])],
            "targets": [_target_entry(ue, each) for ue, score in scores for each in score.targets],
            "false_detections": sum(score.false_detections for _, score in scores),
        }

    def _errors(self, position: int) -> dict[str, float]:
        waveform, taps = self.cell.waveform, self.cell.ues[position].taps
        errors = {}
        if (measured := self._channel_score.nmse_db(position)) is not None:
            errors["nmse_db"] = measured
        if math.isfinite(self.cell.bs_snr_db):
            mse = noise_power(self.cell.bs_snr_db) * noise_gain(waveform, taps) / waveform.symbols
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
        entry["first_found"] = score.first._asdict()
        entry["range_rmse_m"], entry["velocity_rmse_mps"] = score.rms()
    return entry
