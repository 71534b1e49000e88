# SPDX-License-Identifier: GPL-3.0-or-later
"""The error of a channel estimate from one symbol, against the SNR."""

import itertools
import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from ..common import Complex, checks
from ..common.noise import MAX_SEED, Stream, add_noise, generator, noise_power
from ..mac.allocation import allocate
from ..phy.uplink.separator import Separator, noise_gain
from ..phy.waveform import Assignment, Waveform, ue_pilot
from ..sim.uplink import Uplink
from .engine.comparison import Comparison, Estimate, moments
from .engine.study import Findings, Plan, Result, Results, Settings, Study, batches, means
from .population import SCHEMES, fraction, full_cell, waveform_of

CHANNELS = ("flat", "selective")
ACCURACY_DB = 0.3
_MOST_VALUES = 2**25  # in the estimates of one trial


class Trial(NamedTuple):
    """One draw of a cell and its channels."""

    ues: tuple[Assignment, ...]
    truth: Complex  # [ue, subcarrier]
    received: list[Complex]  # for each SNR, [symbol, sample]


def draw(waveform: Waveform, channel: str, snrs_db: list[float], seed: int, trial: int) -> Trial:
    curve = SCHEMES.index(waveform.scheme), waveform.power_constraint, CHANNELS.index(channel)
    rng = generator(seed, Stream.TRIAL, *curve, waveform.cp, trial)
    if channel == "flat":  # as many as the paper's aps cell holds on average
        ues = allocate(waveform, [1] * (2 * waveform.subcarriers // waveform.cp)).admitted
    else:
        ues = full_cell(waveform, "normal", rng).admitted
    lengths = [ue.taps for ue in ues]
    uplink = Uplink(waveform, lengths, snr_db=math.inf, seed=int(rng.integers(MAX_SEED)))
    pilots = (ue_pilot(waveform, ue) for ue in ues)
    clean = uplink.noiseless(0, symbols=enumerate(pilots)).reshape(waveform.symbols, -1)
    return Trial(ues, uplink.responses(0), [add_noise(clean, snr_db, rng) for snr_db in snrs_db])


def errors(
    waveform: Waveform, channel: str, snrs_db: list[float], seed: int, trials: range
) -> Result:
    """For each SNR, the moments of the error, of its formula, and of their quotient."""
    measured, expected = [], []
    for number in trials:
        ues, truth, received = draw(waveform, channel, snrs_db, seed, number)
        separator = Separator(waveform, ues)
        misses = (separator.cfr(separator.divide(symbols)) - truth for symbols in received)
        measured.append([np.mean(miss.real**2 + miss.imag**2, dtype=float) for miss in misses])
        gain = noise_gain(waveform, float(np.mean([ue.taps for ue in ues])))
        expected.append([gain * noise_power(snr_db) for snr_db in snrs_db])
    return {
        "mse": moments(measured),
        "formula": moments(expected),
        "quotient": moments(np.divide(measured, expected)),
    }


def curves(settings: Settings) -> Iterator[tuple[tuple[str, float, str, bool], Waveform]]:
    size = settings["subcarriers"]
    for ratio in settings["ratio"]:
        checks.real("ratio", ratio, 2 / size, 1 / 2)
        most_symbols = max(1, int(_MOST_VALUES * ratio / (2 * size)))
        checks.whole("symbols", settings["symbols"], 1, most_symbols)
        shape = {"subcarriers": size, "cp": round(size * ratio), "symbols": settings["symbols"]}
        for channel, scheme, constrained in itertools.product(CHANNELS, SCHEMES, (True, False)):
            sharing = {"scheme": scheme, "ratio": ratio, "power_constraint": constrained}
            waveform = waveform_of(**shape, **sharing, pilot=settings["pilot"])
            yield (channel, ratio, scheme, constrained), waveform


def plan(settings: Settings) -> Plan:
    return {
        curve: batches(errors, settings, waveform, curve[0], settings["snr_db"])
        for curve, waveform in curves(settings)
    }


def analyse(settings: Settings, results: Results) -> Findings:
    findings = Findings()
    first_point: dict[Any, Estimate] = {}
    gaps: dict[tuple[str, str], list[Estimate]] = {}
    for curve, batch in results.items():
        channel, ratio, scheme, constrained = curve
        columns = (means(batch, key) for key in ("mse", "formula", "quotient"))
        for snr_db, *estimates in zip(settings["snr_db"], *columns, strict=True):
            mse, formula, gap = (each.in_db() for each in estimates)
            first_point.setdefault(curve, mse)
            gaps.setdefault((channel, scheme), []).append(
                Estimate(mse.value - formula.value, gap.margin)
            )
            findings.rows.append(
                {
                    "channel": channel,
                    "ratio": ratio,
                    "scheme": scheme,
                    "power_constraint": constrained,
                    "snr_db": snr_db,
                    "mse_db": round(mse.value, 3),
                    "margin_db": mse.margin and round(mse.margin, 3),
                    "formula_db": round(formula.value, 3),
                }
            )
    for (channel, scheme), points in gaps.items():
        worst = max(points, key=lambda gap: abs(gap.value))
        quantity = f"{scheme}, {channel}: furthest of {len(points)} points from the formula (dB)"
        findings.comparisons.append(Comparison(quantity, worst, 0, tolerance=ACCURACY_DB))
    for ratio in settings["ratio"]:
        aps = first_point["selective", ratio, "aps", True]
        for label, scheme, constrained, expected, paper in (
            ("ps", "ps", True, 0, 0),
            ("Constrained ci", "ci", True, -10 * math.log10(ratio), None),
            ("Unconstrained ci", "ci", False, 0, 0),
        ):
            excess = first_point["selective", ratio, scheme, constrained].minus(aps)
            quantity = f"{label} over aps at ratio {fraction(ratio)}, selective (dB)"
            findings.comparisons.append(Comparison(quantity, excess, expected, paper, ACCURACY_DB))
    findings.notes.append(
        "The prefix is the ratio times N. Each trial draws new channel lengths and taps, and each "
        "of its symbols is estimated alone. The formula is the noise power times L/N, or L/(ratio "
        "N) for ci under the power constraint, at the lengths drawn. The constraint does not "
        "touch aps or ps."
    )
    return findings


STUDY = Study(
    "mse",
    "Channel estimation error",
    {
        "subcarriers": 256,
        "ratio": [1 / 4, 1 / 8, 1 / 16],
        "snr_db": [0.0, 5.0, 10.0, 15.0, 20.0, 25.0, 30.0],
        "symbols": 16,
        "pilot": "gold",
        "trials": 100,
        "seed": 1,
    },
    plan,
    analyse,
)
