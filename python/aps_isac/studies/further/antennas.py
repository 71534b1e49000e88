# SPDX-License-Identifier: GPL-3.0-or-later
"""A cell's sum rate against its antennas and UEs, beside the capacity of the same channels."""

import threading
from functools import partial

import numpy as np

from ...common.noise import MAX_SEED, Stream, generator
from ...common.units import amplitude
from ...flowgraphs.loopback import Loopback
from ...phy.data.mmse import capacity
from ...scenario import Scenario
from ...sim.uplink import Uplink
from ..engine.comparison import Comparison, moments
from ..engine.study import Findings, Plan, Result, Results, Settings, Study, means
from .data import fading_cell

SCHEMES = "aps", "ps"


def scenario(settings: Settings, scheme: str, antennas: int, ues: int, seed: int = 0) -> Scenario:
    document = fading_cell(settings, scheme, ues, seed)
    document["data"] = {"pilot_every": settings["pilot_every"], "streams": antennas}
    document["bs"]["antennas"] = antennas
    return Scenario.from_dict(document)


def bound(cell: Scenario, frame: int) -> float:
    """The bits in a data cell, if all UEs sent on it and their channels were known."""
    waveform, count = cell.waveform, len(cell.bs_antennas)
    air = Uplink(waveform, cell.channels, snr_db=0, seed=cell.seed, antennas=cell.bs_antennas)
    gains = [
        [air.paths(frame, u, antenna=a).response(waveform, frame) for a in range(count)]
        for u in range(len(cell))
    ]
    channels = np.transpose(gains, (2, 0, 1))[waveform.active_k] * amplitude(cell.bs_snr_db)
    return float(capacity(channels).mean())


def outcome(settings: Settings, scheme: str, antennas: int, ues: int, trial: int) -> Result:
    """Over the second half of the frames, by when the rates have settled."""
    seed = int(generator(settings["seed"], Stream.TRIAL, trial).integers(MAX_SEED))
    cell, received = scenario(settings, scheme, antennas, ues, seed), list[float]()
    loopback = Loopback(cell)
    loopback.keepers.append(lambda batch: received.extend(np.asarray(batch.received).sum(axis=1)))
    loopback.run(threading.Event())
    cells = cell.waveform.data_symbols.size * cell.waveform.active_count
    bits = 8 * float(np.mean(received[len(received) // 2 :])) / cells
    return {"outcome": moments([[bits, bound(cell, 3 * cell.frames // 4)]])}


def _points(settings: Settings) -> dict[tuple[str, int, int], tuple[str, int, int]]:
    """Each point, and the one with as many UEs as its scheme admits."""
    return {
        (scheme, antennas, ues): (scheme, antennas, len(scenario(settings, scheme, antennas, ues)))
        for scheme in SCHEMES
        for antennas in settings["antennas"]
        for ues in settings["ues"]
    }


def plan(settings: Settings) -> Plan:
    trials, distinct = range(settings["trials"]), dict.fromkeys(_points(settings).values())
    return {point: [partial(outcome, settings, *point, n) for n in trials] for point in distinct}


def analyse(settings: Settings, results: Results) -> Findings:
    findings = Findings()
    for (scheme, antennas, ues), admitted in _points(settings).items():
        rate, limit = means(results[admitted], "outcome")
        findings.rows.append(
            {"scheme": scheme, "antennas": antennas, "ues": ues, "admitted": admitted[2]}
            | {"bits": rate.value, "bits_margin": rate.margin, "capacity_bits": limit.value}
        )
        if ues == max(settings["ues"]):
            case = f"{scheme}, {admitted[2]} UEs, {antennas} antenna{'s' * (antennas > 1)}"
            findings.comparisons += [
                Comparison(f"{case}: bits in a data cell", rate),
                Comparison(f"{case}: capacity", limit),
            ]
    findings.notes.append(
        "Each scheme admits as many of the UEs as it can, on TDL-C that fades at each antenna on "
        "its own, with modulation auto and as many streams as antennas. The rate is the payload "
        "of good packets on one subcarrier of one data symbol, in the second half of the frames. "
        "The capacity is log2 det(I + SNR H H'), with every admitted UE on every subcarrier: it "
        "grows with the UEs beyond the antennas, since each brings its own power, but only a "
        "receiver that cancels one UE after the other could follow it there. Under aps, what the "
        "other UEs spill over the guard adds to the channel error, and many streams feel that."
    )
    return findings


STUDY = Study(
    "antennas",
    "The sum rate with several antennas",
    {
        "subcarriers": 256,
        "cp": 32,
        "symbols": 32,
        "sample_rate": 7.68e6,
        "carrier": 24e9,
        "guard": 4,
        "pilot_every": 8,
        "antennas": [1, 2, 4, 8],
        "ues": [1, 2, 4, 8, 16],
        "delay_spread": 100e-9,
        "doppler": 2.0,
        "snr_db": 10.0,
        "frames": 24,
        "trials": 4,
        "seed": 1,
    },
    plan,
    analyse,
    in_paper=False,
)
