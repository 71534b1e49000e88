# SPDX-License-Identifier: GPL-3.0-or-later
"""Each scheme's subcarriers, and the impulse responses that the base station sees."""

from dataclasses import replace

import numpy as np

from ..common import checks
from ..common.noise import Stream, generator
from ..common.units import decibels
from ..mac.allocation import Allocation, allocate
from ..phy.uplink.separator import Separator
from ..phy.waveform import Waveform, ofdm, ue_pilot
from ..phy.waveform.numerology import SCHEMES
from ..sim.uplink import Uplink
from .engine.comparison import Comparison, Estimate, moments
from .engine.study import Findings, Plan, Result, Results, Row, Settings, Study, batches, means
from .population import expected_ues, full_cell, waveform_of

_MOST_DRAWN = 1024  # subcarriers; a picture of more shows nothing


def _waveform(settings: Settings) -> Waveform:
    size = checks.whole("subcarriers", settings["subcarriers"], 8, _MOST_DRAWN)
    return waveform_of(subcarriers=size, cp=settings["cp"])


def draw_cells(waveform: Waveform, seed: int, trials: range) -> Result:
    cells = [full_cell(waveform, "normal", generator(seed, Stream.TRIAL, n)) for n in trials]
    fullest = max(cells, key=lambda cell: len(cell.admitted))
    return {
        "ues": moments([len(cell.admitted) for cell in cells]),
        "fullest": np.array([ue.taps for ue in fullest.admitted]),
    }


def _observe(cell: Allocation, seed: int) -> tuple[list[Row], dict[str, object]]:
    """One symbol of every admitted UE, through its channel and the separator, without noise."""
    waveform, ues = cell.waveform, cell.admitted
    uplink = Uplink(waveform, [ue.taps for ue in ues], snr_db=np.inf, seed=seed)
    pilots = np.array([ue_pilot(waveform, ue)[0] for ue in ues])
    received = uplink.receive(0, enumerate(ofdm.modulate(waveform, pilots)))
    separator = Separator(waveform, ues)
    ratio = separator.divide(received[None])
    truth = uplink.responses(0)
    error = np.nanmean(np.abs(separator.cfr(ratio)[0] - truth) ** 2, axis=-1)
    nmse_db = decibels(error / np.mean(np.abs(truth) ** 2, axis=-1))
    rows = [
        {
            "scheme": waveform.scheme,
            "ue": position,
            "taps": ue.taps,
            "shift": ue.shift,
            "first_subcarrier": int(waveform.slot_k(ue.slot)[0]),
            "subcarrier_step": waveform.stride,
            "subcarriers": int(np.count_nonzero(pilots[position])),
            "nmse_db": round(float(nmse_db[position])),
        }
        for position, ue in enumerate(ues)
    ]
    return rows, {"used": pilots != 0, "cir": separator.cir(ratio, waveform.cp)[0]}


def plan(settings: Settings) -> Plan:
    return {"draws": batches(draw_cells, settings, _waveform(settings))}


def analyse(settings: Settings, results: Results) -> Findings:
    waveform = _waveform(settings)
    size, cp = waveform.subcarriers, waveform.cp
    taps = max((result["fullest"] for result in results["draws"]), key=len).tolist()
    findings = Findings()
    for scheme in SCHEMES:
        cell = allocate(replace(waveform, scheme=scheme), taps)
        rows, findings.arrays[scheme] = _observe(cell, settings["seed"])
        findings.rows += rows
        if scheme != "aps":
            fixed = Comparison(f"UEs under {scheme}", Estimate(len(rows)), size // cp, paper=4)
            findings.comparisons.append(fixed)
    findings.comparisons += [
        Comparison(
            f"UEs under aps, in the fullest of {settings['trials']:,} draws",
            Estimate(len(taps)),
            paper=10,
            reason="The paper shows one lucky draw, and the luckiest of many need not equal it.",
        ),
        Comparison(
            "UEs under aps, on average",
            means(results["draws"], "ues")[0],
            expected_ues("normal", size, cp),
            tolerance=0.05,
        ),
    ]
    worst_db = max(row["nmse_db"] for row in findings.rows)
    findings.notes.append(
        "The picture shows the fullest draw; a typical one holds fewer UEs. Without noise, the "
        f"worst of its channels comes back with an error of {worst_db} dB."
    )
    return findings


STUDY = Study(
    "layout",
    "Subcarriers and impulse responses",
    {"subcarriers": 32, "cp": 8, "trials": 200, "seed": 1},
    plan,
    analyse,
)
