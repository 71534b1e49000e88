# SPDX-License-Identifier: GPL-3.0-or-later
"""A radar that hears other UEs' pilots, with and without cover codes."""

from collections.abc import Iterator

from ...common import checks
from ...common.noise import MAX_SEED, Stream, generator
from ...mac.allocation import allocate
from ...phy.radar.radar_chain import RadarChain
from ...phy.radar.settings import RadarSettings
from ...phy.waveform import Waveform, ofdm, ue_pilot
from ...phy.waveform.numerology import SPEED_OF_LIGHT
from ...sim.echoes import EchoChannel
from ...sim.links import Scatterer
from ...sim.targets import Target
from .. import radar_trials
from ..engine.comparison import Comparison, moments
from ..engine.study import Findings, Plan, Result, Results, Settings, Study, batches, means

_FASTEST_MPS = 40
_WEAKER_DB = 6  # each further path of a neighbour
MAX_NEIGHBOURS = 64


def outcomes(
    waveform: Waveform,
    targets: list[Target],
    point: tuple[int, float, bool],
    paths: int,
    snr_db: float,
    seed: int,
    trials: range,
) -> Result:
    """A trial has the same neighbours with and without covers."""
    count, gain_db, cover = point
    taps = min(waveform.cp, waveform.subcarriers // (count + 1))
    own, *others = allocate(waveform, [taps] * (count + 1), cover=cover)
    sent = [ofdm.modulate(waveform, ue_pilot(waveform, ue)) for ue in (own, *others)]
    covers = [ue.cover for ue in others if cover]
    chain = RadarChain(waveform, own, RadarSettings(), neighbours=covers)
    fastest_hz = 2 * _FASTEST_MPS * waveform.carrier / SPEED_OF_LIGHT
    each = []
    for trial in trials:
        rng = generator(seed, Stream.TRIAL, trial)
        noise_seed = int(rng.integers(MAX_SEED))
        drawn = rng.uniform([0, -fastest_hz], [waveform.cp, fastest_hz], (count, paths, 2))
        links = [
            [Scatterer(*path, gain_db=gain_db - _WEAKER_DB * n) for n, path in enumerate(link)]
            for link in drawn
        ]
        air = EchoChannel(waveform, targets, snr_db=snr_db, seed=noise_seed, neighbours=links)
        _, report = chain(air.receive(0, *sent).reshape(waveform.symbols, -1))
        each.append(radar_trials.outcome(waveform, targets, report.detections))
    return {"outcome": moments(each)}


def _sweeps(settings: Settings) -> Iterator[tuple[str, tuple[int, float, bool]]]:
    for cover in (False, True):
        for count in settings["neighbours"]:
            yield "number", (count, settings["at_gain_db"], cover)
        for gain_db in settings["gain_db"]:
            yield "strength", (settings["at_neighbours"], gain_db, cover)


def plan(settings: Settings) -> Plan:
    arguments = radar_trials.trial_waveform(settings), radar_trials.targets(settings)
    for _, (count, _, _) in _sweeps(settings):
        checks.whole("neighbours", count, 0, min(MAX_NEIGHBOURS, settings["subcarriers"] - 1))
    return {
        point: batches(outcomes, settings, *arguments, point, settings["paths"], settings["snr_db"])
        for _, point in _sweeps(settings)
    }


def analyse(settings: Settings, results: Results) -> Findings:
    findings = Findings()
    for sweep, (count, gain_db, cover) in _sweeps(settings):
        found, range_m2, _, ghosts = means(results[count, gain_db, cover], "outcome")
        missed = found._replace(value=1 - found.value)
        findings.rows.append(
            {
                "sweep": sweep,
                "neighbours": count,
                "gain_db": gain_db,
                "cover": cover,
                "ghosts_per_frame": ghosts.value,
                "ghosts_margin": ghosts.margin,
                "missed": missed.value,
                "missed_margin": missed.margin,
                "range_rmse_m": radar_trials.rms(range_m2).value,
            }
        )
        if sweep == "strength":
            case = f"{count} at {gain_db:g} dB, {'with' if cover else 'without'} covers"
            findings.comparisons += [
                Comparison(f"{case}: ghosts a frame", ghosts),
                Comparison(f"{case}: share of targets missed", missed),
            ]
    findings.notes.append(
        "Each neighbour's strength is that of its first path over a target's echo, and each "
        f"further path is {_WEAKER_DB} dB weaker. Delays are drawn evenly over the prefix, and "
        f"Dopplers up to that of a target at {_FASTEST_MPS} m/s either way."
    )
    return findings


STUDY = Study(
    "neighbours",
    "Radar among other UEs",
    {
        **radar_trials.WAVEFORM,
        **radar_trials.TARGETS,
        "snr_db": 10.0,
        "neighbours": [0, 1, 2, 3, 5, 8, 12],
        "gain_db": [-20.0, 0.0, 10.0, 20.0, 30.0, 40.0, 50.0, 60.0],
        "at_neighbours": 5,
        "at_gain_db": 40.0,
        "paths": 1,
        "trials": 40,
        "seed": 1,
    },
    plan,
    analyse,
    in_paper=False,
)
