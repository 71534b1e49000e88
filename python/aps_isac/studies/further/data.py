# SPDX-License-Identifier: GPL-3.0-or-later
"""What data costs and gives, as the pilots grow fewer, in whole simulated cells."""

import threading
from functools import partial
from typing import Any

import numpy as np

from ...common.noise import MAX_SEED, Stream, generator
from ...flowgraphs.loopback import Loopback
from ...mac.allocation import allocate
from ...phy.waveform import Waveform
from ...scenario import Scenario
from ...sim.links import Link
from ..engine.comparison import Comparison, moments
from ..engine.study import Findings, Plan, Result, Results, Settings, Study, means

SCHEMES = "aps", "ps", "ci"
_SIGNAL = "subcarriers", "cp", "symbols", "sample_rate", "carrier"
_TARGET = {"range": 300.0, "velocity": 30.0}


def fading_cell(settings: Settings, scheme: str, wanted: int, seed: int) -> dict[str, Any]:
    """A scenario's tables but for [data], with as many of the UEs as the scheme admits."""
    signal = {key: settings[key] for key in _SIGNAL}
    waveform = Waveform(**signal, scheme=scheme)
    link = {
        "channel": "tdl-c",
        "delay_spread": settings["delay_spread"],
        "doppler": settings["doppler"],
    }
    length = Link(model="tdl-c", delay_spread_s=settings["delay_spread"]).length(waveform)
    admitted = allocate(waveform, [length] * wanted, guard=settings["guard"]).admitted
    return {
        "seed": seed,
        "frames": settings["frames"],
        "waveform": signal,
        "allocation": {"scheme": scheme, "guard": settings["guard"]},
        "bs": {"snr_db": settings["snr_db"], "sensing_frames": 0},
        "ue": [link | {"taps": length, "modulation": "auto"} for _ in admitted or [None]],
    }


def scenario(settings: Settings, scheme: str, pilot_every: int, seed: int = 0) -> Scenario:
    """The first UE has a radar."""
    document = fading_cell(settings, scheme, settings["ues"], seed)
    document["ue"][0]["target"] = [_TARGET]
    more = {"data": {"pilot_every": pilot_every}, "radar": {"snr_db": settings["echo_snr_db"]}}
    return Scenario.from_dict(document | more)


def outcome(settings: Settings, scheme: str, pilot_every: int, trial: int) -> Result:
    """A trial has the same channels at every point."""
    seed = int(generator(settings["seed"], Stream.TRIAL, trial).integers(MAX_SEED))
    loopback = Loopback(scenario(settings, scheme, pilot_every, seed))
    loopback.run(threading.Event())
    summary = loopback.summary()
    goodput = sum(ue.get("goodput_bps", 0) for ue in summary["ues"])
    error_db = np.mean([ue["nmse_db"] for ue in summary["ues"]])
    found = summary["targets"][0]["frames_found"] / summary["frames"]
    return {"outcome": moments([[goodput, error_db, found]])}


def plan(settings: Settings) -> Plan:
    points = [(scheme, every) for scheme in SCHEMES for every in settings["pilot_every"]]
    for point in points:
        scenario(settings, *point)
    trials = range(settings["trials"])
    return {point: [partial(outcome, settings, *point, n) for n in trials] for point in points}


def analyse(settings: Settings, results: Results) -> Findings:
    findings = Findings()
    for (scheme, every), each in results.items():
        goodput, error_db, found = means(each, "outcome")
        ues = len(scenario(settings, scheme, every))
        findings.rows.append(
            {"scheme": scheme, "ues": ues, "pilot_every": every}
            | {"goodput_bps": goodput.value, "goodput_margin": goodput.margin}
            | {"nmse_db": error_db.value, "nmse_margin": error_db.margin}
            | {"detection_rate": found.value, "detection_margin": found.margin}
        )
        if every == sorted(settings["pilot_every"])[len(settings["pilot_every"]) // 2]:
            case = f"{scheme}, {ues} UEs, a pilot every {every}"
            findings.comparisons += [
                Comparison(f"{case}: goodput (Mbit/s)", goodput.over(1e6)),
                Comparison(f"{case}: channel error (dB)", error_db),
                Comparison(f"{case}: detection rate", found),
            ]
    findings.notes.append(
        f"Each scheme admits as many of {settings['ues']} UEs as it can, on TDL-C with modulation "
        f"auto. The first UE's radar has one target, at {_TARGET['range']:g} m and "
        f"{_TARGET['velocity']:g} m/s. A UE among more has fewer subcarriers for its data, and so "
        "its radar has less energy. Without data the radar's window costs 3.5 dB, a part of "
        "which the fit between the pilots wins back; that is why a comb detects more with data. "
        "Under aps, what the other UEs spill over the guard sets a floor under the channel error. "
        "The goodput includes the frames in which the rates settle."
    )
    return findings


STUDY = Study(
    "data",
    "Data between the pilots",
    {
        "subcarriers": 256,
        "cp": 32,
        "symbols": 64,
        "sample_rate": 7.68e6,
        "carrier": 24e9,
        "guard": 2,
        "ues": 16,
        "delay_spread": 100e-9,
        "doppler": 20.0,
        "snr_db": 15.0,
        "echo_snr_db": -16.0,
        "pilot_every": [1, 2, 4, 8, 16, 32],
        "frames": 24,
        "trials": 4,
        "seed": 1,
    },
    plan,
    analyse,
    in_paper=False,
)
