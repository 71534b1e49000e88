# SPDX-License-Identifier: GPL-3.0-or-later
"""The delay ambiguity function: how much a target at one delay shows at another."""

from functools import partial

import numpy as np

from ..common import Real, checks
from ..phy.waveform import Waveform
from ..sim.targets import Target
from .engine.comparison import Comparison, Estimate
from .engine.study import Findings, Plan, Result, Results, Settings, Study
from .population import waveform_of
from .probe import Probe, first_null, sample_range_m

_SCHEMES = ("aps", "ci", "cb")
_POINTS_A_SAMPLE = 16
_MOST_SUBCARRIERS = 4096


def _waveform(settings: Settings, scheme: str) -> Waveform:
    size = checks.whole("subcarriers", settings["subcarriers"], 8, _MOST_SUBCARRIERS)
    checks.real("ratio", settings["ratio"], 2 / size, 1 / 2)  # one tone resolves nothing
    return waveform_of(subcarriers=size, cp=size, scheme=scheme, ratio=settings["ratio"])


def sweep(waveform: Waveform) -> Result:
    probe = Probe(waveform)

    def power_at(delay: float) -> float:
        return probe.origin(Target(delay * sample_range_m(waveform)))

    density = _POINTS_A_SAMPLE if waveform.subcarriers <= 256 else 2
    delays = np.arange(waveform.subcarriers * density + 1) / density
    power = np.array([power_at(delay) for delay in delays])
    return {
        "delay": delays,
        "amplitude": np.sqrt(power / power[0]),
        "null": np.array(first_null(power_at, 0.3)),
    }


def _dirichlet(delays: Real, size: int, tones: int, step: int) -> Real:
    turns = (delays * step / size + 0.5) % 1 - 0.5
    return np.asarray(np.abs(np.sinc(tones * turns) / np.sinc(turns)))


def plan(settings: Settings) -> Plan:
    return {scheme: [partial(sweep, _waveform(settings, scheme))] for scheme in _SCHEMES}


def analyse(settings: Settings, results: Results) -> Findings:
    findings = Findings()
    for scheme, (result,) in results.items():
        waveform = _waveform(settings, scheme)
        size, step = waveform.subcarriers, waveform.stride
        tones = size // waveform.slots
        delays, amplitude, null = result["delay"], result["amplitude"], float(result["null"])
        formula = _dirichlet(delays, size, tones, step)
        findings.rows += [
            {
                "scheme": scheme,
                "delay_samples": delay,
                "amplitude": round(ours, 5),
                "formula": round(exact, 5),
            }
            for delay, ours, exact in np.transpose([delays, amplitude, formula]).tolist()
        ]
        repeat = delays[(delays > null) & (amplitude > 0.9999)][0]
        gap = Estimate(round(float(np.abs(amplitude - formula).max()), 7))
        width = size / (tones * step)
        findings.comparisons += [
            Comparison(f"{scheme}: first null (samples)", Estimate(null), width, tolerance=0.01),
            Comparison(f"{scheme}: next full peak (samples)", Estimate(float(repeat)), size / step),
            Comparison(f"{scheme}: largest gap from the formula's curve", gap, 0, tolerance=1e-4),
        ]
    findings.notes.append(
        "A simulated target is moved away, and the radar's cell of zero range is read. A comb "
        "keeps the full band's resolution but repeats early; a block does not repeat but is wide."
    )
    return findings


STUDY = Study("ambiguity", "Delay ambiguity", {"subcarriers": 32, "ratio": 1 / 4}, plan, analyse)
