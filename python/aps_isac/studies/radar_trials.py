# SPDX-License-Identifier: GPL-3.0-or-later
"""What the radar's studies share: the paper's targets, their echoes, and the bound on errors."""

import math
from collections.abc import Iterator

import numpy as np

from ..common import Complex, SettingError, checks
from ..common.noise import Stream, add_noise, complex_normal, generator
from ..phy.radar.detector import Detection
from ..phy.waveform import Assignment, Waveform
from ..sim.scoring import RadarScore
from ..sim.targets import Target
from . import probe
from .engine.comparison import Estimate
from .engine.study import Settings

WAVEFORM: Settings = {
    "subcarriers": 128,
    "cp": 32,
    "symbols": 64,
    "sample_rate": 7.68e6,
    "carrier": 24e9,
    "pilot": "gold",
}
TARGETS: Settings = {"range": [200.0, 400.0, 600.0], "velocity": [-40.0, 0.0, 40.0]}


def trial_waveform(settings: Settings) -> Waveform:
    checks.whole("symbols", settings["symbols"], 8, 4096)
    return Waveform(**{key: settings[key] for key in WAVEFORM})


def targets(settings: Settings) -> list[Target]:
    if len(settings["range"]) != len(settings["velocity"]):
        remedy = f"give one for each of the {len(settings['range'])} ranges"
        raise SettingError("velocity", settings["velocity"], remedy)
    return list(map(Target, settings["range"], settings["velocity"]))


def radar_ue(waveform: Waveform) -> Assignment:
    """The cell's second UE, so that the shift or the slot is not 0."""
    if waveform.shares_band:
        return Assignment("ue", shift=waveform.cp // 2)
    return Assignment("ue", slot=1)


def frames(
    waveform: Waveform, truth: list[Target], snr_db: float, gains: str, seed: int, trials: range
) -> Iterator[Complex]:
    """[symbol, sample]: each trial's echoes, with new gains and new noise."""
    echoes = [probe.clean_echo(waveform, radar_ue(waveform), target) for target in truth]
    for trial in trials:
        rng = generator(seed, Stream.TRIAL, trial)
        weights = complex_normal(rng, (len(truth),))
        if gains == "unit":
            weights /= np.abs(weights)
        yield add_noise(np.sum(weights[:, None, None] * echoes, axis=0), snr_db, rng)


def _aliased(waveform: Waveform, truth: list[Target]) -> list[Target]:
    """Where the map shows each target."""
    half_bin, limit = waveform.range_resolution_m / 2, waveform.max_velocity_mps
    return [
        Target(
            max(0, (each.range_m + half_bin) % waveform.unambiguous_range_m - half_bin),
            (each.velocity_mps + limit) % (2 * limit) - limit,
        )
        for each in truth
    ]


def outcome(waveform: Waveform, truth: list[Target], found: list[Detection]) -> list[float]:
    """One frame's share of targets found, their mean squared errors, and its false targets."""
    score = RadarScore(waveform, _aliased(waveform, truth))
    score.add(0, found)
    hits = [(t.range_squares, t.velocity_squares) for t in score.targets if t.frames_found]
    return [
        len(hits) / len(truth),
        *(np.mean(hits, axis=0) if hits else (math.nan, math.nan)),
        score.false_detections,
    ]


def bound_cells(waveform: Waveform, snr_db: float) -> float:
    """The Cramer-Rao bound on one unit target's RMS error, in resolution cells."""
    map_snr = 10 ** (snr_db / 10) * waveform.subcarriers * waveform.symbols
    return math.sqrt(6 / map_snr) / (2 * math.pi)


def rms(square: Estimate) -> Estimate:
    value = math.sqrt(square.value)
    return Estimate(value, square.margin and square.margin / (2 * value))
