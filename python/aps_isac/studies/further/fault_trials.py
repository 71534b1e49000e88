# SPDX-License-Identifier: GPL-3.0-or-later
"""The trials of the study of faults. Each simulates samples, and replays them as `process` does."""

import threading
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...common import Complex
from ...common.noise import Stream, add_noise, generator
from ...flowgraphs.frames import Frame
from ...flowgraphs.replay import Replay
from ...io.recording.recording import Recording
from ...io.recording.samples import MemorySamples
from ...phy.waveform import ofdm, ue_pilot
from ...scenario import Scenario
from ...sim.echoes import EchoChannel
from ...sim.scoring import ChannelScore, RadarScore
from ...sim.targets import Target
from ...sim.uplink import Uplink
from .. import probe
from ..engine.study import Result

LEARNING_FRAMES = 12
_BATCH_SAMPLES = 2**22
_WRONG_DB = -25  # a base station's frame with a larger error


def _replayed(cell: Scenario, samples: Complex, ue: str | None) -> list[Frame]:
    frames: list[Frame] = []
    recording = Recording(Path("trial"), MemorySamples(samples.ravel()))
    Replay(cell, recording, ue=ue, offset=0, impl="cpp").run(threading.Event(), keep=frames.append)
    return frames


def _result(**values: Any) -> Result:
    return {key: np.array(value, float) for key, value in values.items()}


def _echoes(cell: Scenario, frames: int) -> Complex:
    """What the first UE's radar hears."""
    waveform, targets = cell.waveform, cell.ues[0].targets
    air = EchoChannel(
        waveform, targets, snr_db=cell.radar_snr_db, seed=cell.seed, hardware=cell.hardware
    )
    sent = ofdm.modulate(waveform, ue_pilot(waveform, cell[0]))
    return np.concatenate([air.receive(frame, sent) for frame in range(frames)])


def _uplink(cell: Scenario, frames: int) -> tuple[Uplink, Complex]:
    waveform = cell.waveform
    air = Uplink(
        waveform, cell.channels, snr_db=cell.bs_snr_db, seed=cell.seed, hardware=cell.hardware
    )
    sent = [ofdm.modulate(waveform, ue_pilot(waveform, ue)) for ue in cell]
    return air, np.concatenate([air.receive(frame, enumerate(sent)) for frame in range(frames)])


def _radar_errors(cell: Scenario, frames: Sequence[Frame]) -> tuple[int, int]:
    """The targets missed, and the false ones."""
    ue = cell.ues[0]
    score = RadarScore(cell.waveform, ue.targets)
    for frame in frames:
        score.add(frame.number, frame.detections[ue.name])
    return sum(len(frames) - each.frames_found for each in score.targets), score.false_detections


def _channel_error_db(air: Uplink, frames: Sequence[Frame]) -> float | None:
    """Of all UEs together."""
    score = ChannelScore(1)
    for frame in frames:
        score.add(np.asarray(frame.cfr).reshape(1, -1), air.responses(frame.number).reshape(1, -1))
    return score.nmse_db(0)


def radar(cell: Scenario, trials: int, level: float) -> Result:
    frames = _replayed(cell, _echoes(cell, LEARNING_FRAMES + trials), cell.ues[0].name)
    scored = [each for each in frames if each.number >= LEARNING_FRAMES]
    missed, false = _radar_errors(cell, scored)
    missed += (trials - len(scored)) * len(cell.ues[0].targets)
    return _result(result=(missed + false) / trials, missed=missed, false=false, frames=trials)


def base_station(cell: Scenario, trials: int, level: float) -> Result:
    air, samples = _uplink(cell, LEARNING_FRAMES + trials)
    scored = [each for each in _replayed(cell, samples, None) if each.number >= LEARNING_FRAMES]
    return _result(result=_channel_error_db(air, scored), frames=len(scored))


def _with_losses(cell: Scenario, samples: Complex, trials: int, lost: int) -> list[Complex]:
    """Each lacks so many samples from some place in one frame on, and is equally long."""
    size = cell.waveform.frame_samples
    places = generator(cell.seed, Stream.TRIAL, lost).integers(size, size=trials)
    cuts = (np.s_[at : at + lost] for at in LEARNING_FRAMES * size + places)
    return [np.delete(samples, cut)[: (2 * LEARNING_FRAMES + 1) * size] for cut in cuts]


def _after_losses(is_wrong: list[list[bool]]) -> Result:
    """From [trial][frame], for the frames from the loss on. Twelve whole ones follow it."""
    wrong, given = sum(map(sum, is_wrong)), list(map(len, is_wrong))
    dropped = max(0, LEARNING_FRAMES - min(given))
    return _result(result=wrong / len(given), most_dropped=dropped, frames=sum(given))


def _frames_for(cell: Scenario, lost: float) -> int:
    return 2 * LEARNING_FRAMES + 2 + int(lost) // cell.waveform.frame_samples


def radar_after_loss(cell: Scenario, trials: int, lost: float) -> Result:
    streams = _with_losses(cell, _echoes(cell, _frames_for(cell, lost)), trials, int(lost))
    runs = (_replayed(cell, each, cell.ues[0].name)[LEARNING_FRAMES:] for each in streams)
    return _after_losses([[any(_radar_errors(cell, [each])) for each in run] for run in runs])


def base_station_after_loss(cell: Scenario, trials: int, lost: float) -> Result:
    air, samples = _uplink(cell, _frames_for(cell, lost))
    streams = _with_losses(cell, samples, trials, int(lost))
    runs = (_replayed(cell, each, None)[LEARNING_FRAMES:] for each in streams)
    errors = [[_channel_error_db(air, [each]) or 0 for each in run] for run in runs]
    return _after_losses([[error > _WRONG_DB for error in run] for run in errors])


def _ranges_found(
    cell: Scenario, targets: Sequence[Target], snr_db: float, count: int
) -> list[list[float]]:
    """In frames that each give the targets new phases."""
    echoes = np.array([probe.clean_echo(cell.waveform, cell[0], each).ravel() for each in targets])
    rng, name = generator(cell.seed, Stream.TRIAL), cell.ues[0].name
    step, found = max(1, _BATCH_SAMPLES // echoes.shape[1]), []
    for done in range(0, count, step):
        phases = np.exp(2j * np.pi * rng.random((min(step, count - done), len(targets))))
        frames = _replayed(cell, add_noise(phases.astype("c8") @ echoes, snr_db, rng), name)
        found += [sorted(each.range_m for each in frame.detections[name]) for frame in frames]
    return found + [[]] * (count - len(found))


def pair(cell: Scenario, trials: int, cells_apart: float) -> Result:
    """The share of frames with two equal targets at 10 dB, each to 4% of a cell, and no other."""
    first, cell_m = cell.ues[0].targets[0], cell.waveform.range_resolution_m
    both = [first, replace(first, range_m=first.range_m + cells_apart * cell_m)]
    truth = [each.range_m for each in both]
    found = _ranges_found(cell, both, 10, 40 * trials)
    right = [len(each) == 2 and np.allclose(each, truth, 0, 0.04 * cell_m) for each in found]
    return _result(result=100 * np.mean(right), frames=len(found))


def single(cell: Scenario, trials: int, snr_db: float) -> Result:
    """The share of frames in which one target gives several detections near it."""
    target, cell_m = cell.ues[0].targets[0], cell.waveform.range_resolution_m
    found = _ranges_found(cell, [target], snr_db, 400 * trials)
    near = [sum(abs(each - target.range_m) < 4 * cell_m for each in ranges) for ranges in found]
    return _result(result=100 * np.mean(np.greater(near, 1)), frames=len(found))


def walker(cell: Scenario, trials: int, cells_crossed: float) -> Result:
    """The detections of a target that crosses so many range cells in a frame, at 10 dB."""
    waveform = cell.waveform
    walk_m = cells_crossed * waveform.range_resolution_m
    target = Target(waveform.prefix_range_m / 2 + walk_m / 2, walk_m / waveform.frame_duration_s)
    found = _ranges_found(cell, [target], 10, trials)
    return _result(result=np.mean(list(map(len, found))), frames=len(found))
