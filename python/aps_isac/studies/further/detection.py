# SPDX-License-Identifier: GPL-3.0-or-later
"""How surely the radar finds targets, how often it finds none that are there, and how exactly."""

from dataclasses import replace

from ...common.noise import Stream, complex_normal, generator
from ...phy.radar.detector import Detector
from ...phy.radar.radar_chain import RadarChain
from ...phy.radar.range_velocity_map import RangeVelocityMap
from ...phy.radar.settings import DETECTORS, RadarSettings
from ...phy.radar.thresholds import check_detector
from ...phy.waveform import Waveform
from ...sim.targets import Target
from .. import radar_trials
from ..engine.comparison import Comparison, moments
from ..engine.study import Findings, Plan, Result, Results, Settings, Study, batches, means

CFARS = ("cfar", "os-cfar")
_ENOUGH_ALARMS = 30


def outcomes(
    waveform: Waveform,
    radar: RadarSettings,
    targets: list[Target],
    snr_db: float,
    seed: int,
    trials: range,
) -> Result:
    chain = RadarChain(waveform, radar_trials.radar_ue(waveform), radar)
    found = (
        chain(received)[1].detections
        for received in radar_trials.frames(waveform, targets, snr_db, "unit", seed, trials)
    )
    return {"outcome": moments([radar_trials.outcome(waveform, targets, each) for each in found])}


def alarms(waveform: Waveform, radar: RadarSettings, seed: int, trials: range) -> Result:
    """The moments of the detections in a frame of noise."""
    to_map = RangeVelocityMap(waveform, radar_trials.radar_ue(waveform), radar)
    detect, shape = Detector(waveform, radar), (waveform.symbols, waveform.symbol_samples)
    noises = (complex_normal(generator(seed, Stream.TRIAL, n), shape) for n in trials)
    return {"alarms": moments([len(detect(to_map(noise))) for noise in noises])}


def plan(settings: Settings) -> Plan:
    waveform, targets = radar_trials.trial_waveform(settings), radar_trials.targets(settings)
    tasks = {}
    for detector in DETECTORS:
        radar = RadarSettings(window=settings["window"], detector=detector, pfa=settings["at_pfa"])
        check_detector(waveform, radar)
        for snr_db in settings["snr_db"]:
            tasks["snr", detector, snr_db] = batches(
                outcomes, settings, waveform, radar, targets, snr_db
            )
        for pfa in settings["pfa"] if detector in CFARS else ():
            tasks["pfa", detector, pfa] = batches(
                alarms, settings, waveform, replace(radar, pfa=pfa)
            )
    return tasks


def analyse(settings: Settings, results: Results) -> Findings:
    findings, waveform = Findings(), radar_trials.trial_waveform(settings)
    cells = waveform.subcarriers * waveform.symbols
    for (sweep, detector, value), batch in results.items():
        row = {"sweep": sweep, "detector": detector}
        findings.rows.append(row)
        if sweep == "pfa":
            (count,), expected = means(batch, "alarms"), value * cells
            row |= {"pfa": value, "false_alarm_rate": count.value / cells}
            if expected * settings["trials"] >= _ENOUGH_ALARMS:
                ratio = count.over(expected)
                quantity = f"{detector}: false alarms over those asked for, at {value:g}"
                findings.comparisons.append(Comparison(quantity, ratio, 1, tolerance=0.5))
            continue
        found, range_m2, velocity2, false = means(batch, "outcome")
        bound = radar_trials.bound_cells(waveform, value)
        row |= {
            "snr_db": value,
            "pfa": settings["at_pfa"] if detector in CFARS else None,
            "detection_probability": found.value,
            "false_alarm_rate": false.value / cells,
            "range_rmse_m": radar_trials.rms(range_m2).value,
            "range_bound_m": bound * waveform.range_resolution_m,
            "velocity_rmse_mps": radar_trials.rms(velocity2).value,
            "velocity_bound_mps": bound * waveform.velocity_resolution_mps,
        }
        if detector == "cfar" and found.value > 0.99:
            for name, square, key in (
                ("range (m)", range_m2, "range_bound_m"),
                ("velocity (m/s)", velocity2, "velocity_bound_mps"),
            ):
                quantity = f"RMS error in {name} at {value:g} dB; the bound is {row[key]:.2g}"
                findings.comparisons.append(Comparison(quantity, radar_trials.rms(square)))
    findings.notes.append(
        "Unit targets with random phases. A target is found if a detection lies within one "
        "resolution cell of it. The bound is Cramér and Rao's for noise alone. At high SNR a Gold "
        "pilot's error stops falling, because Doppler spreads each tone over the others."
    )
    return findings


STUDY = Study(
    "detection",
    "Detection, false alarms and accuracy",
    {
        **radar_trials.WAVEFORM,
        **radar_trials.TARGETS,
        "window": "hann",
        "snr_db": [-30.0, -27.0, -24.0, -22.0, -20.0, -18.0, -15.0, -10.0, 0.0, 10.0, 20.0],
        "pfa": [1e-2, 1e-3, 1e-4, 1e-5],
        "at_pfa": 1e-6,
        "trials": 100,
        "seed": 1,
    },
    plan,
    analyse,
    in_paper=False,
)
