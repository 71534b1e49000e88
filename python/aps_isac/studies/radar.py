# SPDX-License-Identifier: GPL-3.0-or-later
"""Range-velocity maps of the paper's scene, their limits and their range error."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from ..dsp import checks
from ..dsp.allocation import Assignment
from ..dsp.arrays import Complex
from ..dsp.checks import SettingError
from ..dsp.detection import Detection, Detector
from ..dsp.echoes import Target
from ..dsp.noise import Stream, add_noise, complex_normal, generator
from ..dsp.radar import RadarSettings, RangeVelocityMap
from ..dsp.scoring import RadarScore
from ..dsp.waveform import Waveform
from . import probe
from .comparison import Comparison, Estimate, mean_of, moments
from .study import Findings, Plan, Result, Results, Settings, Study, Task, batches, fraction

GAINS = ("rayleigh", "unit")
AS_IN_THE_PAPER = RadarSettings(window="rectangular", detector="threshold")
_PICTURE_PADDING = 4
# Resolution in m, unambiguous range in m, and range MSE in square metres.
_PAPER = {
    "aps": (19.52, 2498, 50),
    "ci 1/4": (19.52, 624, 50),
    "ci 1/8": (19.52, 312, 50),
    "cb 1/4": (78.07, 2498, 734),
    "cb 1/8": (156.14, 2498, 3129),
}


def variants(settings: Settings) -> dict[str, Waveform]:
    checks.whole("symbols", settings["symbols"], 8, 4096)
    keys = ("subcarriers", "cp", "symbols", "sample_rate", "carrier", "pilot")
    aps = Waveform(**{key: settings[key] for key in keys})
    others = {
        f"{scheme} {fraction(ratio)}": replace(
            aps, scheme=scheme, ratio=checks.real("ratio", ratio, 8 / aps.subcarriers, 1 / 2)
        )
        for scheme in ("ci", "cb")
        for ratio in settings["ratio"]
    }
    return {"aps": aps} | others


def scene(settings: Settings) -> list[Target]:
    if len(settings["range"]) != len(settings["velocity"]):
        remedy = f"give one for each of the {len(settings['range'])} ranges"
        raise SettingError("velocity", settings["velocity"], remedy)
    return list(map(Target, settings["range"], settings["velocity"]))


def radar_ue(waveform: Waveform) -> Assignment:
    """The cell's second UE, so that the shift or the slot is not 0."""
    return (
        Assignment("ue", shift=waveform.cp // 2)
        if waveform.shares_band
        else Assignment("ue", slot=1)
    )


def frames(
    waveform: Waveform, targets: list[Target], snr_db: float, gains: str, seed: int, trials: range
) -> Iterator[Complex]:
    """[symbol, sample]: each trial's echoes, with new gains and new noise."""
    echoes = [probe.clean_echo(waveform, radar_ue(waveform), target) for target in targets]
    for trial in trials:
        rng = generator(seed, Stream.TRIAL, trial)
        weights = complex_normal(rng, (len(targets),))
        if gains == "unit":
            weights /= np.abs(weights)
        yield add_noise(np.sum(weights[:, None, None] * echoes, axis=0), snr_db, rng)


def _folded(waveform: Waveform, targets: list[Target]) -> list[Target]:
    """Where the map shows each target."""
    half_bin, limit = waveform.range_resolution_m / 2, waveform.max_velocity_mps
    return [
        Target(
            max(0, (each.range_m + half_bin) % waveform.unambiguous_range_m - half_bin),
            (each.velocity_mps + limit) % (2 * limit) - limit,
        )
        for each in targets
    ]


def _squares(waveform: Waveform, targets: list[Target], found: list[Detection]) -> list[float]:
    """One frame's share of targets found, and their mean squared range and velocity errors."""
    score = RadarScore(waveform, _folded(waveform, targets))
    score.add(0, found)
    hits = [(t.range_squares, t.velocity_squares) for t in score.targets if t.frames_found]
    return [len(hits) / len(targets), *(np.mean(hits, axis=0) if hits else (math.nan, math.nan))]


def errors(
    waveform: Waveform, targets: list[Target], snr_db: float, gains: str, seed: int, trials: range
) -> Result:
    """The moments of `_squares`: at the nearest bin as in the paper, and with our defaults."""
    cell_m = waveform.range_resolution_m
    radars = {
        name: (RangeVelocityMap(waveform, radar_ue(waveform), each), Detector(waveform, each))
        for name, each in (("nearest", AS_IN_THE_PAPER), ("default", RadarSettings()))
    }
    squares: dict[str, list[list[float]]] = {name: [] for name in radars}
    for heard in frames(waveform, targets, snr_db, gains, seed, trials):
        for name, (to_map, detect) in radars.items():
            found = detect(to_map(heard))
            if name == "nearest":
                found = [d._replace(range_m=round(d.range_m / cell_m) * cell_m) for d in found]
            squares[name].append(_squares(waveform, targets, found))
    return {name: moments(values) for name, values in squares.items()}


def limits(waveform: Waveform, targets: list[Target], snr_db: float, seed: int) -> Result:
    """Resolutions and limits, from the true range and velocity of a moved target; and a map."""
    fine = RadarSettings(detector="threshold", threshold_db=6, range_padding=8)
    wide, metre = probe.long_prefix(waveform), probe.sample_range_m(waveform)
    ranging, timing = probe.plain_probe(wide), probe.plain_probe(waveform)
    far, fast = (
        probe.Probe(wide, fine),
        probe.Probe(waveform, replace(fine, range_padding=1, velocity_padding=8)),
    )
    speed = metre * waveform.sample_rate**2 / (waveform.carrier * waveform.frame_samples)
    padded = replace(
        AS_IN_THE_PAPER, range_padding=_PICTURE_PADDING, velocity_padding=_PICTURE_PADDING
    )
    if waveform.frame_samples > 2**16:
        padded = AS_IN_THE_PAPER
    (heard,) = frames(waveform, targets, snr_db, "unit", seed, range(1))
    measured = {
        "range_resolution_m": probe.first_null(lambda r: ranging.origin(Target(r)), 0.3 * metre),
        "unambiguous_range_m": probe.wrap_period(
            lambda r: far.strongest(Target(r)).range_m, metre * waveform.slots
        ),
        "velocity_resolution_mps": probe.first_null(
            lambda v: timing.origin(Target(0, -v)), 0.3 * speed
        ),
        "max_velocity_mps": probe.wrap_period(
            lambda v: -fast.strongest(Target(0, -v)).velocity_mps, speed
        )
        / 2,
        "map": RangeVelocityMap(waveform, radar_ue(waveform), padded)(heard),
    }
    return {key: np.asarray(value) for key, value in measured.items()}


def plan(settings: Settings) -> Plan:
    tasks: dict[tuple[str, str], list[Task]] = {}
    for label, waveform in variants(settings).items():
        arguments = waveform, scene(settings), settings["snr_db"]
        tasks[label, "limits"] = [partial(limits, *arguments, settings["seed"])]
        for gains in GAINS:
            tasks[label, gains] = batches(errors, settings, *arguments, gains)
    return tasks


def _rounding_m2(waveform: Waveform, targets: list[Target]) -> float:
    cells = np.array([target.range_m for target in targets]) / waveform.range_resolution_m
    return float(np.mean((cells - np.rint(cells)) ** 2)) * waveform.range_resolution_m**2


def _bound(waveform: Waveform, snr_db: float) -> float:
    """The Cramer-Rao bound on one unit target's RMS error, in resolution cells."""
    return math.sqrt(6 / (10 ** (snr_db / 10) * waveform.subcarriers * waveform.symbols)) / (
        2 * math.pi
    )


def _root(square: Estimate) -> Estimate:
    value = math.sqrt(square.value)
    return Estimate(value, square.margin and square.margin / (2 * value))


def analyse(settings: Settings, results: Results) -> Findings:
    findings, targets = Findings([], []), scene(settings)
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
            formula = getattr(waveform, key)
            findings.comparisons.append(
                Comparison(
                    f"{label}: {name}", Estimate(figures[key]), formula, paper, formula * 0.002
                )
            )

        for gains in GAINS:
            nearest, default = (
                list(
                    map(mean_of, np.sum([result[name] for result in results[label, gains]], axis=0))
                )
                for name in ("nearest", "default")
            )
            findings.rows.append(
                {
                    "scheme": waveform.scheme,
                    "ratio": 1 / waveform.slots,
                    "gains": gains,
                    **figures,
                    "prefix_range_m": waveform.prefix_range_m,
                    "aliased_targets": sum(
                        t.range_m > waveform.unambiguous_range_m for t in targets
                    ),
                    "found": nearest[0].value,
                    "range_mse_m2": nearest[1].value,
                    "margin_m2": nearest[1].margin,
                    "rounding_mse_m2": _rounding_m2(waveform, targets),
                    "refined_found": default[0].value,
                    "refined_range_mse_m2": default[1].value,
                    "refined_margin_m2": default[1].margin,
                }
            )
            findings.comparisons += _error_comparisons(
                settings, label, waveform, gains, nearest[1], default
            )
    findings.notes += [
        "Resolution is the true range or velocity at which a target's "
        "power in the zero cell first vanishes. "
        "A limit is how far the reading falls back once a moved "
        "target wraps round. The range figures are "
        "measured with a prefix of N samples; with the real prefix, echoes lose power beyond "
        f"{findings.rows[0]['prefix_range_m']:.1f} m.",
        "As in the paper, the range error is at the nearest bin, "
        "with no window, a fixed threshold and "
        "gains drawn from CN(0, 1). It counts the targets found, "
        "each where the map folds it to: a comb "
        "shows a target beyond its unambiguous range at a wrong range, which this error hides.",
    ]
    return findings


def _error_comparisons(
    settings: Settings,
    label: str,
    waveform: Waveform,
    gains: str,
    nearest: Estimate,
    default: list[Estimate],
) -> Iterator[Comparison]:
    if gains == "rayleigh":
        rounding = _rounding_m2(waveform, scene(settings))
        yield Comparison(
            f"{label}: range MSE at the nearest bin (m²)",
            nearest,
            rounding,
            _PAPER[label][2] if label in _PAPER else None,
            rounding * 0.02,
            "Ours is close to rounding to the nearest bin alone. The "
            "paper's is higher, and we have not found why.",
        )
    elif label == "aps":
        bound = _bound(waveform, settings["snr_db"])
        reason = (
            "The formula is the Cramér-Rao bound. A window, a parabola "
            "and Doppler's interference all add to it."
        )
        for name, square, cell in (
            ("range (m)", default[1], waveform.range_resolution_m),
            ("velocity (m/s)", default[2], waveform.velocity_resolution_mps),
        ):
            yield Comparison(
                f"aps: RMS error between the bins, unit targets, {name}",
                _root(square),
                bound * cell,
                reason=reason,
            )


STUDY = Study(
    "radar",
    "Range-velocity maps",
    {
        "subcarriers": 128,
        "cp": 32,
        "symbols": 64,
        "sample_rate": 7.68e6,
        "carrier": 24e9,
        "pilot": "gold",
        "ratio": [1 / 4, 1 / 8],
        "snr_db": 10.0,
        "range": [200.0, 400.0, 600.0],
        "velocity": [-40.0, 0.0, 40.0],
        "trials": 400,
        "seed": 1,
    },
    plan,
    analyse,
)
