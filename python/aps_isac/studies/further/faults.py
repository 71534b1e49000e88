# SPDX-License-Identifier: GPL-3.0-or-later
"""Each fault's level against the result, with and without its remedy."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from ...common import checks
from ...phy.frontend.settings import REMEDIES
from ...scenario import Scenario
from ...scenario.document import Table
from .. import radar_trials
from ..engine.comparison import Comparison, Estimate
from ..engine.study import Findings, Plan, Result, Results, Settings, Study
from . import fault_trials as trials

MAX_TRIALS = 1000
_RADAR_SNR_DB, _UPLINK_SNR_DB = 0, 30
_CARRIER_AT = 0.1607  # of the sample rate, which is between two subcarriers
_WALKERS_SYMBOLS, _WALKERS_CARRIER = 512, 30  # a long frame, and a carrier of so many sample rates
Trial = Callable[[Scenario, int, float], Result]


class Fault(NamedTuple):
    """One panel. `keys` gives what a level changes in the scenario's tables."""

    title: str
    level: str
    levels: Sequence[float]
    usual: float
    remedies: str
    trial: Trial
    keys: Callable[[float, Settings], Table] = lambda level, settings: {}


def _hardware(key: str, over_leakage: bool = False) -> Callable[[float, Settings], Table]:
    return lambda level, s: {"hardware": {key: level + s["leakage_db"] * over_leakage}}


def _carrier(level_db: float, settings: Settings) -> Table:
    return {"hardware": {"carriers": [[_CARRIER_AT * settings["sample_rate"], level_db]]}}


def _everything(leakage_db: float, settings: Settings) -> Table:
    bench = {"leakage_db": leakage_db, "leakage_drift": 3, "packets_db": leakage_db - 5}
    return {
        "hardware": _carrier(leakage_db - 26, settings)["hardware"] | bench | {"preset": "b210"}
    }


def _without_leakage(level: float, settings: Settings) -> Table:
    return {"hardware": {"leakage_db": None}, "radar": {"clutter": "none"}}


def _long_frame(level: float, settings: Settings) -> Table:
    carrier = _WALKERS_CARRIER * settings["sample_rate"]
    return _without_leakage(level, settings) | {
        "waveform": {"symbols": _WALKERS_SYMBOLS, "carrier": carrier}
    }


_LOSSES = 1, 5, 100, 1000, 10_000, 100_000
# fmt: off
FAULTS = {
    "radar-image": Fault(
        "Radar: I/Q image", "Image (dB)", (-60, -50, -40, -28, -20), -28,
        "image distortion", trials.radar, _hardware("rx_image_db")),
    "radar-amplifier": Fault(
        "Radar: amplifier", "Saturation (dB)", (3, 5, 7, 10, 13, 16, 20), 7,
        "distortion", trials.radar, _hardware("saturation_db")),
    "radar-phase-noise": Fault(
        "Radar: phase noise", "RMS (degrees)", (0.1, 0.5, 1, 2, 5, 10, 20), 2,
        "phase_noise", trials.radar, _hardware("phase_noise")),
    "radar-carrier": Fault(
        "Radar: a carrier", "Over the leakage (dB)", (-50, -40, -26, -10, 0, 10), -26,
        "carriers", trials.radar, lambda db, s: _carrier(db + s["leakage_db"], s)),
    "radar-packets": Fault(
        "Radar: packets", "Over the leakage (dB)", (-45, -30, -15, -5, 10), -5,
        "packets", trials.radar, _hardware("packets_db", over_leakage=True)),
    "radar-drift": Fault(
        "Radar: drifting leakage", "Turning at (Hz)", (0.1, 1, 3, 10, 30, 100), 3,
        "drift", trials.radar, _hardware("leakage_drift")),
    "radar-everything": Fault(
        "Radar: B210, all faults", "Leakage (dB)", (30, 40, 50, 58, 65, 70), 58,
        " ".join(REMEDIES), trials.radar, _everything),
    "radar-loss": Fault(
        "Radar: lost samples", "Samples", _LOSSES, 5,
        "alignment", trials.radar_after_loss),
    "uplink-image": Fault(
        "BS: I/Q image", "Image (dB)", (-50, -40, -30, -20, -12), -20,
        "image", trials.base_station, _hardware("rx_image_db")),
    "uplink-carrier": Fault(
        "BS: a carrier", "Over a UE (dB)", (-40, -20, -10, 0, 10, 20), 0,
        "carriers", trials.base_station, _carrier),
    "uplink-packets": Fault(
        "BS: packets", "Over a UE (dB)", (-30, -20, -10, 0, 10, 20), 10,
        "packets", trials.base_station, _hardware("packets_db")),
    "uplink-moving": Fault(
        "BS: UEs that move apart", "Doppler (± Hz)", (30, 150, 400, 750, 2000, 5000),
        750, "rotation", trials.base_station, lambda hz, s: {"offset_hz": hz}),
    "uplink-loss": Fault(
        "BS: lost samples", "Samples", _LOSSES, 5,
        "alignment", trials.base_station_after_loss),
    "pair": Fault(
        "Two equal targets", "Range cells apart", (0.3, 0.4, 0.5, 0.75, 1, 1.5, 2, 3), 0.5,
        "close_targets", trials.pair, _without_leakage),
    "single": Fault(
        "One target", "SNR (dB)", (-15, 0, 10, 30, 60, 90), 10,
        "close_targets", trials.single, _without_leakage),
    "walk": Fault(
        "A target in a long frame", "Range cells crossed", (0.25, 0.5, 1, 2, 3, 4), 2,
        "range_walk", trials.walker, _long_frame),
}
# fmt: on
RESULTS: dict[Trial, str] = {
    trials.radar: "Missed and false a frame",
    trials.base_station: "Channel error (dB)",
    trials.radar_after_loss: "Wrong frames, of 13",
    trials.base_station_after_loss: "Wrong frames, of 13",
    trials.pair: "Both found (%)",
    trials.single: "Split (%)",
    trials.walker: "Detections",
}
_CLEAN = Fault("BS: clean signal", "", (0,), 0, "", trials.base_station)


def _cell(settings: Settings, changes: Table, switched_off: Sequence[str]) -> Scenario:
    """Two UEs with still channels, of which the first has a radar beside its leakage."""
    waveform = {key: settings[key] for key in radar_trials.WAVEFORM}
    waveform["active"] = 2 * round(settings["occupancy"] * settings["subcarriers"] / 2)
    taps, hz = max(2, settings["cp"] // 4), changes.get("offset_hz", 0)
    link = {"channel": "tdl-a", "delay_spread": (taps - 1) / 10 / settings["sample_rate"]}
    link |= {"taps": taps, "doppler": 0}
    targets = [
        {"range": t.range_m, "velocity": t.velocity_mps} for t in radar_trials.targets(settings)
    ]
    document: dict[str, Any] = {
        "waveform": waveform,
        "allocation": {"guard": 3},
        "bs": {"snr_db": _UPLINK_SNR_DB, "sensing_frames": 0},
        "radar": {"snr_db": _RADAR_SNR_DB, "clutter": "mean"},
        "hardware": {"leakage_db": settings["leakage_db"]},
        "clean": dict.fromkeys(switched_off, False),
    }
    document = {name: table | changes.get(name, {}) for name, table in document.items()}
    ues = [link | {"frequency_offset": hz, "target": targets}, link | {"frequency_offset": -hz}]
    return Scenario.from_dict(document | {"seed": settings["seed"], "ue": ues})


def _points(settings: Settings) -> Iterator[tuple[str, Fault, float, bool]]:
    yield "uplink-clean", _CLEAN, 0, True
    for name, fault in FAULTS.items():
        for level in fault.levels if settings["sweep"] else [fault.usual]:
            yield from ((name, fault, level, is_mended) for is_mended in (True, False))


def plan(settings: Settings) -> Plan:
    count, tasks = checks.whole("trials", settings["trials"], 1, MAX_TRIALS), {}
    radar_trials.trial_waveform(settings)
    for name, fault, level, is_mended in _points(settings):
        off = [] if is_mended else fault.remedies.split()
        cell = _cell(settings, fault.keys(level, settings), off)
        tasks[name, level, is_mended] = [partial(fault.trial, cell, count, level)]
    return tasks


def analyse(settings: Settings, results: Results) -> Findings:
    columns = "fault", "level", "remedy", "result", "frames", "missed", "false", "most_dropped"
    findings = Findings(columns=columns)
    for name, fault, level, is_mended in _points(settings):
        found = {key: float(each) for key, each in results[name, level, is_mended][0].items()}
        findings.rows.append({"fault": name, "level": level, "remedy": is_mended} | found)
        if level == fault.usual:
            case = f"{fault.title}, at {level:g}" if fault.level else fault.title
            case += "" if is_mended else ", without its remedy"
            quantity = f"{case}: {RESULTS[fault.trial][0].lower()}{RESULTS[fault.trial][1:]}"
            findings.comparisons.append(Comparison(quantity, Estimate(found["result"])))
    findings.notes.append(
        f"Echoes are as strong as the noise, and uplinks {_UPLINK_SNR_DB} dB stronger. Frames "
        f"count from number {trials.LEARNING_FRAMES} on. A trial is one of them, or one loss, "
        "or 400 frames with one target, or 40 with two, which must be right to 4% of a cell. "
        "Packets take 5% of the time."
    )
    return findings


STUDY = Study(
    "faults",
    "Imperfect signals",
    {
        **radar_trials.WAVEFORM,
        "occupancy": 100 / 128,
        "range": [200.0, 450.0],
        "velocity": [-12.0, 15.0],
        "leakage_db": 58.0,
        "sweep": True,
        "trials": 12,
        "seed": 1,
    },
    plan,
    analyse,
    in_paper=False,
)
