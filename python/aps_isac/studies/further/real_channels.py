# SPDX-License-Identifier: GPL-3.0-or-later
"""The schemes and estimators on 3GPP channels, whose paths lie between the samples."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from ...blocks.csi_estimator import Estimator
from ...common import Real, SettingError, checks
from ...common.noise import MAX_SEED, Stream, add_noise, generator
from ...mac.allocation import allocate, default_name
from ...phy.uplink.estimator import ESTIMATORS, SETTLING_FRAMES
from ...phy.uplink.separator import Separator
from ...phy.waveform import Assignment, Waveform, ue_pilot
from ...phy.waveform.assignment import longest_channel
from ...phy.waveform.numerology import SCHEMES
from ...sim.links import Link
from ...sim.scoring import ChannelScore
from ...sim.uplink import Uplink, check_link
from ..engine.comparison import Comparison, Estimate, moments
from ..engine.study import Findings, Plan, Result, Results, Settings, Study, batches, means
from ..population import waveform_of

_MODELS = ("tdl-a", "tdl-b", "tdl-c")
_SCORED_FRAMES = 4
# A block's estimate covers only that block, so blocks cannot be counted against the rest.
_FULL_BAND = ("aps", "ps", "ci")


class Point(NamedTuple):
    """With no number of `ues`, as many are admitted as the scheme's own rule allows."""

    scheme: str
    snr_db: float
    guard: int = 0
    ues: int | None = None


def _links(rng: np.random.Generator, spreads_s: Sequence[float]) -> Iterator[Link]:
    low, high = np.log([min(spreads_s), max(spreads_s)])
    while True:
        yield Link(_MODELS[rng.integers(3)], delay_spread_s=float(np.exp(rng.uniform(low, high))))


def _admit_all(waveform: Waveform, lengths: Sequence[int]) -> list[Assignment]:
    """Room for all, at whatever cost: `aps` shares it by channel length, the others equally."""
    weights = lengths if waveform.scheme == "aps" else [1] * len(lengths)
    spare = waveform.subcarriers - len(lengths)
    edges = np.cumsum([0, *weights]) * spare // sum(weights) + np.arange(len(lengths) + 1)
    if not waveform.shares_band:
        return list(allocate(waveform, lengths))
    return [
        Assignment(default_name(u), shift=int(edges[u]), taps=min(length, int(width)))
        for u, (length, width) in enumerate(zip(lengths, np.diff(edges), strict=True))
    ]


def _cell(waveform: Waveform, point: Point, offered: Iterator[Link]) -> dict[Assignment, Link]:
    links: list[Link] = []
    lengths: list[int] = []
    while len(links) < (point.ues or math.inf):
        links.append(next(offered))
        lengths.append(min(links[-1].length(waveform), longest_channel(waveform)[0]))
        if not point.ues and sum(lengths) > waveform.subcarriers:
            admitted = allocate(waveform, lengths, guard=point.guard).admitted
            return dict(zip(admitted, links, strict=False))
    return dict(zip(_admit_all(waveform, lengths), links, strict=True))


def cell_errors(
    waveform: Waveform, cell: dict[Assignment, Link], snr_db: float, rng: np.random.Generator
) -> Real:
    """[estimator]: the mean over the UEs of their error over their power, once learned."""
    ues = list(cell)
    uplink = Uplink(waveform, list(cell.values()), snr_db=snr_db, seed=int(rng.integers(MAX_SEED)))
    pilots, separator = [ue_pilot(waveform, ue) for ue in ues], Separator(waveform, ues)
    joint, scores = Estimator(waveform, ues), {name: ChannelScore(len(ues)) for name in ESTIMATORS}
    for frame in range(SETTLING_FRAMES + _SCORED_FRAMES):
        received = add_noise(uplink.noiseless(frame, symbols=enumerate(pilots)), snr_db, rng)
        ratio = separator.divide(received.reshape(waveform.symbols, -1))
        cfr = joint(separator.delay_axis(ratio))
        if frame >= SETTLING_FRAMES:
            truth = uplink.responses(frame)
            scores["joint"].add(cfr, truth)
            scores["window"].add(separator.cfr(ratio.mean(axis=0, keepdims=True))[0], truth)
    errors_db = [[each.nmse_db(u) for u in range(len(ues))] for each in scores.values()]
    return np.asarray(np.mean(10 ** (np.array(errors_db) / 10), axis=1))


def errors(
    waveform: Waveform, point: Point, spreads_s: Sequence[float], seed: int, trials: range
) -> Result:
    """A trial offers the same channels at every point."""
    measured, counts = [], []
    for number in trials:
        cell = _cell(waveform, point, _links(generator(seed, Stream.TRIAL, number), spreads_s))
        rng = generator(seed, Stream.TRIAL, number, 1)
        measured.append(cell_errors(waveform, cell, point.snr_db, rng))
        counts.append(len(cell))
    return {"error_db": moments(10 * np.log10(measured)), "ues": moments(counts)}


def _sweeps(settings: Settings) -> Iterator[tuple[str, int, Point]]:
    """The sweep, the guard to show, and the point, which ignores the guard except under `aps`."""
    snr_db, guard = settings["at_snr_db"], settings["at_guard"]
    for scheme in SCHEMES:
        for each in settings["snr_db"]:
            yield "snr", guard, Point(scheme, each, guard * (scheme == "aps"))
        for each in settings["guard"]:
            yield "guard", each, Point(scheme, snr_db, each * (scheme == "aps"))
        for count in settings["ues"] if scheme in _FULL_BAND else ():
            fits = settings["subcarriers"] % count == 0 or scheme != "ci"
            if fits and 4 * count <= settings["subcarriers"] * settings["occupancy"]:
                yield "ues", 0, Point(scheme, snr_db, 0, count)


def plan(settings: Settings) -> Plan:
    size = settings["subcarriers"]
    active = 2 * round(settings["occupancy"] * size / 2)
    shape = {key: settings[key] for key in ("subcarriers", "cp", "symbols", "sample_rate")}
    base = waveform_of(**shape, active=max(2, min(active, size)))
    spreads_s = settings["delay_spread"]
    try:
        check_link(base, Link("tdl-a", delay_spread_s=max(spreads_s)))
    except SettingError as error:
        raise SettingError("delay_spread", spreads_s, error.remedy) from None
    tasks = {}
    for _, guard, point in _sweeps(settings):
        checks.whole("guard", guard, 0, size - base.cp)
        ratio = 1 / point.ues if point.ues and point.scheme == "ci" else None
        waveform = replace(base, scheme=point.scheme, ratio=ratio)
        tasks[point] = batches(errors, settings, waveform, point, spreads_s)
    return tasks


def analyse(settings: Settings, results: Results) -> Findings:
    findings = Findings()
    errors_db: dict[tuple[str, str], dict[int, float]] = defaultdict(dict)  # by the number of UEs
    for sweep, guard, point in _sweeps(settings):
        (ues,) = means(results[point], "ues")
        for estimator, error in zip(ESTIMATORS, means(results[point], "error_db"), strict=True):
            if point.ues:
                errors_db[point.scheme, estimator][point.ues] = error.value
            findings.rows.append(
                {
                    "sweep": sweep,
                    "scheme": point.scheme,
                    "estimator": estimator,
                    "snr_db": point.snr_db,
                    "guard": guard,
                    "ues": round(ues.value, 2),
                    "nmse_db": round(error.value, 2),
                    "margin_db": error.margin and round(error.margin, 2),
                }
            )
    for estimator, limit_db, scheme in product(ESTIMATORS, settings["error_db"], _FULL_BAND):
        tried = errors_db[scheme, estimator]
        most = max((count for count in tried if tried[count] <= limit_db), default=0)
        findings.rows.append(
            {
                "sweep": "equal-error",
                "scheme": scheme,
                "estimator": estimator,
                "snr_db": settings["at_snr_db"],
                "guard": 0,
                "ues": most,
                "nmse_db": limit_db,
            }
        )
        quantity = f"UEs at {limit_db:g} dB: {scheme}, {estimator}"
        findings.comparisons.append(Comparison(quantity, Estimate(most)))
    findings.notes += [
        "Each UE has TDL-A, B or C, with a delay spread drawn evenly on a logarithmic scale, and "
        "gains drawn anew for every frame. The error is each UE's over its own power, averaged "
        "over the UEs from the ninth frame on, and then in dB over the trials. Under cb it covers "
        "only the UE's own block.",
        "Against SNR and guard, each scheme admits what its own rule allows, so ps, ci and cb hold "
        f"N/cp = {settings['subcarriers'] // settings['cp']}. Against the number of UEs, every "
        "scheme may cut channels short to make room: aps divides the delay axis in proportion to "
        "the channels, ps equally, and ci takes as many combs as UEs, where that divides N. The "
        "count at equal error is the largest number tried that meets it.",
    ]
    return findings


STUDY = Study(
    "real-channels",
    "Estimation and capacity on real channels",
    {
        "subcarriers": 256,
        "occupancy": 200 / 256,
        "cp": 64,
        "symbols": 16,
        "sample_rate": 15.36e6,
        "delay_spread": [30e-9, 300e-9],
        "snr_db": [-10.0, 0.0, 10.0, 20.0, 30.0, 40.0],
        "guard": [0, 1, 2, 4, 8, 16],
        "ues": [4, 8, 10, 12, 14, 16, 18, 20, 24, 32],
        "at_snr_db": 30.0,
        "at_guard": 2,
        "error_db": [-10.0, -20.0, -30.0, -40.0],
        "trials": 8,
        "seed": 1,
    },
    plan,
    analyse,
    in_paper=False,
)
