# SPDX-License-Identifier: GPL-3.0-or-later
"""Range-velocity maps of the paper's targets, their limits and their range error."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..common import checks
from ..phy.radar.detector import Detector
from ..phy.radar.radar_chain import RadarChain
from ..phy.radar.range_velocity_map import RangeVelocityMap
from ..phy.radar.settings import RadarSettings
from ..phy.waveform import Waveform
from ..sim.targets import Target
from . import radar_trials
from .engine.comparison import Comparison, Estimate, moments
from .engine.study import Findings, Plan, Result, Results, Settings, Study, Task, batches, means
from .population import fraction
from .probe import AS_IN_THE_PAPER, Probe, first_null, long_prefix, sample_range_m, wrap_period

GAINS = ("rayleigh", "unit")
_PICTURE_PADDING = 4
# Resolution in m, unambiguous range in m, and range MSE in square metres.
_PAPER = {
    "aps": (19.52, 2498, 50),
    "ci 1/4": (19.52, 624, 50),
    "ci 1/8": (19.52, 312, 50),
    "cb 1/4": (78.07, 2498, 734),
    "cb 1/8": (156.14, 2498, 3129),
}
_ROUNDING = (
    "Ours is close to rounding to the nearest bin alone. The paper's is higher, and we have not "
    "found why."
)
_BOUND = (
    "The formula is the Cramér-Rao bound. Doppler's interference between the tones, and the soft "
    "ends of the fit, add to it."
)


def variants(settings: Settings) -> dict[str, Waveform]:
    aps = radar_trials.trial_waveform(settings)
    others = {
        f"{scheme} {fraction(ratio)}": replace(
            aps, scheme=scheme, ratio=checks.real("ratio", ratio, 8 / aps.subcarriers, 1 / 2)
        )
        for scheme in ("ci", "cb")
        for ratio in settings["ratio"]
    }
    return {"aps": aps} | others


def errors(
    waveform: Waveform, targets: list[Target], snr_db: float, gains: str, seed: int, trials: range
) -> Result:
    """The moments of `outcome`: at the nearest bin as in the paper, and with our defaults."""
    cell_m = waveform.range_resolution_m
    ue = radar_trials.radar_ue(waveform)
    to_map = RangeVelocityMap(waveform, ue, AS_IN_THE_PAPER)
    detect = Detector(waveform, AS_IN_THE_PAPER)
    chain = RadarChain(waveform, ue, RadarSettings())
    squares: dict[str, list[list[float]]] = {"nearest": [], "default": []}
    for received in radar_trials.frames(waveform, targets, snr_db, gains, seed, trials):
        nearest = [
            d._replace(range_m=round(d.range_m / cell_m) * cell_m) for d in detect(to_map(received))
        ]
        for name, found in (("nearest", nearest), ("default", chain(received)[1].detections)):
            squares[name].append(radar_trials.outcome(waveform, targets, found))
    return {name: moments(values) for name, values in squares.items()}


def limits(waveform: Waveform, targets: list[Target], snr_db: float, seed: int) -> Result:
    """Resolutions and limits, from the true range and velocity of a moved target; and a map."""
    fine = RadarSettings(detector="threshold", threshold_db=6, range_padding=8)
    wide, metre = long_prefix(waveform), sample_range_m(waveform)
    ranging, timing, far = Probe(wide), Probe(waveform), Probe(wide, fine)
    fast = Probe(waveform, replace(fine, range_padding=1, velocity_padding=8))
    speed = metre * waveform.sample_rate**2 / (waveform.carrier * waveform.frame_samples)
    padding = _PICTURE_PADDING if waveform.frame_samples <= 2**16 else 1
    padded = replace(AS_IN_THE_PAPER, range_padding=padding, velocity_padding=padding)
    (received,) = radar_trials.frames(waveform, targets, snr_db, "unit", seed, range(1))
    span_m = wrap_period(lambda r: far.strongest(Target(r)).range_m, metre * waveform.slots)
    span_mps = wrap_period(lambda v: -fast.strongest(Target(0, -v)).velocity_mps, speed)
    measured = {
        "range_resolution_m": first_null(lambda r: ranging.origin(Target(r)), 0.3 * metre),
        "unambiguous_range_m": span_m,
        "velocity_resolution_mps": first_null(lambda v: timing.origin(Target(0, -v)), 0.3 * speed),
        "max_velocity_mps": span_mps / 2,
        "map": RangeVelocityMap(waveform, radar_trials.radar_ue(waveform), padded)(received),
    }
    return {key: np.asarray(value) for key, value in measured.items()}


def plan(settings: Settings) -> Plan:
    tasks: dict[tuple[str, str], list[Task]] = {}
    for label, waveform in variants(settings).items():
        arguments = waveform, radar_trials.targets(settings), settings["snr_db"]
        tasks[label, "limits"] = [partial(limits, *arguments, settings["seed"])]
        for gains in GAINS:
            tasks[label, gains] = batches(errors, settings, *arguments, gains)
    return tasks


def _rounding_m2(waveform: Waveform, targets: list[Target]) -> float:
    cells = np.array([target.range_m for target in targets]) / waveform.range_resolution_m
    return float(np.mean((cells - np.rint(cells)) ** 2)) * waveform.range_resolution_m**2


def analyse(settings: Settings, results: Results) -> Findings:
    findings, targets = Findings(), radar_trials.targets(settings)
    findings.arrays["targets"] = targets
    for label, waveform in variants(settings).items():
        (measured,) = results[label, "limits"]
        findings.arrays[label] = waveform, measured["map"]
        figures = {key: round(float(value), 2) for key, value in measured.items() if key != "map"}
        papers = _PAPER.get(label, (None, None, None))
        compared = [
            ("range resolution (m)", "range_resolution_m", papers[0]),
            ("unambiguous range (m)", "unambiguous_range_m", papers[1]),
        ]
        if label == "aps":
            compared += [
                ("velocity resolution (m/s)", "velocity_resolution_mps", None),
                ("velocity limit (m/s)", "max_velocity_mps", None),
            ]
        for name, key, paper in compared:
            formula, ours = getattr(waveform, key), Estimate(figures[key])
            findings.comparisons.append(
                Comparison(f"{label}: {name}", ours, formula, paper, formula * 0.002)
            )

        rounding = _rounding_m2(waveform, targets)
        aliased = sum(target.range_m > waveform.unambiguous_range_m for target in targets)
        for gains in GAINS:
            found, error, _, _ = means(results[label, gains], "nearest")
            refined_found, *refined, _ = means(results[label, gains], "default")
            findings.rows.append(
                {
                    "scheme": waveform.scheme,
                    "ratio": 1 / waveform.slots,
                    "gains": gains,
                    **figures,
                    "prefix_range_m": waveform.prefix_range_m,
                    "aliased_targets": aliased,
                    "found": found.value,
                    "range_mse_m2": error.value,
                    "margin_m2": error.margin,
                    "rounding_mse_m2": rounding,
                    "refined_found": refined_found.value,
                    "refined_range_mse_m2": refined[0].value,
                    "refined_margin_m2": refined[0].margin,
                }
            )
            if gains == "rayleigh":
                quantity = f"{label}: range MSE at the nearest bin (m²)"
                findings.comparisons.append(
                    Comparison(quantity, error, rounding, papers[2], rounding * 0.02, _ROUNDING)
                )
            elif label == "aps":
                findings.comparisons += _against_bound(waveform, settings["snr_db"], refined)
    findings.notes += [
        "Resolution is the true range or velocity at which a target's power in the zero cell "
        "first vanishes. A limit is how far the reading falls back once a moved target wraps "
        "round. The range figures are measured with a prefix of N samples; with the real prefix, "
        "echoes lose power beyond "
        f"{findings.rows[0]['prefix_range_m']:.1f} m.",
        "As in the paper, the range error is at the nearest bin, with no window, a fixed "
        "threshold and gains drawn from CN(0, 1). It counts the targets found, each where the map "
        "folds it to: a comb shows a target beyond its unambiguous range at a wrong range, which "
        "this error hides.",
    ]
    return findings


def _against_bound(waveform: Waveform, snr_db: float, mse: list[Estimate]) -> Iterator[Comparison]:
    """From the mean squared errors in range and in velocity."""
    bound = radar_trials.bound_cells(waveform, snr_db)
    cells = waveform.range_resolution_m, waveform.velocity_resolution_mps
    for name, square, cell in zip(("range (m)", "velocity (m/s)"), mse, cells, strict=True):
        quantity = f"aps: RMS error between the bins, unit targets, {name}"
        yield Comparison(quantity, radar_trials.rms(square), bound * cell, reason=_BOUND)


STUDY = Study(
    "radar",
    "Range-velocity maps",
    {
        **radar_trials.WAVEFORM,
        "ratio": [1 / 4, 1 / 8],
        "snr_db": 10.0,
        **radar_trials.TARGETS,
        "trials": 400,
        "seed": 1,
    },
    plan,
    analyse,
)
