# SPDX-License-Identifier: GPL-3.0-or-later
"""The map's error against the number of UEs and of objects, and what each kind of path adds."""

import threading
from dataclasses import replace
from functools import partial

import numpy as np

from ...common import Real, checks
from ...common.noise import MAX_SEED, Stream, generator
from ...flowgraphs.loopback import Loopback
from ...flowgraphs.map_maker import SETTLED, MapMaker
from ...fusion.direct_paths import DirectPaths
from ...fusion.layout import FusionSettings
from ...fusion.measurements import NONE
from ...scenario import Scenario
from ..engine.comparison import Comparison, moments
from ..engine.study import Findings, Plan, Result, Results, Settings, Study, means

# Whether each uses the neighbours' echoes, and the angles.
USES = {
    "ranges": (False, False),
    "bistatic": (True, False),
    "angles": (False, True),
    "both": (True, True),
}
_INNER, _SPEEDS_MPS = 0.8, (5, 30)  # of the square, and of the objects
_FIGURES = "gospa_m", "missed", "false"


def scenario(settings: Settings, ues: int, objects: int, antennas: int, trial: int) -> Scenario:
    """The UEs stand at even steps round a square, from a corner on, and face its middle."""
    rng, half = generator(settings["seed"], Stream.TRIAL, trial), settings["side"] / 2
    corners = half * np.array([-1 - 1j, 1 - 1j, 1 + 1j, -1 + 1j, -1 - 1j])
    sites = np.interp(4 * np.arange(ues) / ues, np.arange(5), corners)
    document = {"seed": int(rng.integers(MAX_SEED)), "frames": settings["frames"]}
    draws = rng.random((objects, 4))
    places = _INNER * half * (2 * draws[:, :2] - 1)
    moves = np.interp(draws[:, 2], (0, 1), _SPEEDS_MPS) * np.exp(2j * np.pi * draws[:, 3])
    sizes = "subcarriers", "cp", "symbols", "sample_rate", "carrier"
    return Scenario.from_dict(
        document
        | {"waveform": {key: settings[key] for key in sizes}}
        | {"allocation": {"cover": True, "guard": 2}, "bs": {"sensing_frames": 0}}
        | {"radar": {"snr_db": settings["echo_snr_db"], "antennas": antennas}}
        | {
            "ue": [
                {"position": [at.real, at.imag], "heading": np.angle(-at, deg=True), "taps": 2}
                for at in sites.tolist()
            ],
            "object": [
                {"position": place, "velocity": [move.real, move.imag]}
                for place, move in zip(places.tolist(), moves.tolist(), strict=True)
            ],
        }
    )


def _measured(cell: Scenario) -> Real:
    loopback, rows = Loopback(cell), [NONE]
    loopback.mapping = None
    loopback.keepers.append(lambda batch: rows.append(batch.measured))
    loopback.run(threading.Event())
    return np.vstack(rows)


def outcome(settings: Settings, ues: int, objects: int, trial: int) -> Result:
    """[use, figure]. The uses without angles have one antenna."""
    cells = [scenario(settings, ues, objects, n, trial) for n in (1, settings["antennas"])]
    measured, figures = list(map(_measured, cells)), []
    for bistatic, angles in USES.values():
        cell = cells[angles]
        layout = replace(cell._layout(), settings=FusionSettings(bistatic=bistatic))
        maker = MapMaker(cell, layout, 1, DirectPaths(layout))
        maker.add(range(cell.frames), measured[angles])
        figures += [maker.summary()[key] for key in _FIGURES]
    return {"outcome": moments([figures])}


def plan(settings: Settings) -> Plan:
    checks.whole("frames", settings["frames"], SETTLED + 1, 10**6)
    points = [(ues, settings["at_objects"]) for ues in settings["ues"]]
    points += [(settings["at_ues"], objects) for objects in settings["objects"]]
    for ues, objects in points:
        scenario(settings, ues, objects, settings["antennas"], 0)  # which may refuse
    trials = range(settings["trials"])
    return {point: [partial(outcome, settings, *point, n) for n in trials] for point in points}


def analyse(settings: Settings, results: Results) -> Findings:
    findings = Findings(arrays={"held": (settings["at_ues"], settings["at_objects"])})
    for (ues, objects), batch in results.items():
        figures = iter(means(batch, "outcome"))
        for use, gospa, missed, false in zip(USES, figures, figures, figures, strict=True):
            findings.rows.append(
                {"uses": use, "ues": ues, "objects": objects}
                | {"gospa_m": gospa.value, "gospa_margin": gospa.margin}
                | {"missed": missed.value, "false": false.value}
            )
            if ues == settings["at_ues"] and objects == max(settings["objects"]):
                case = f"{ues} UEs, {objects} objects, {use}"
                findings.comparisons.append(Comparison(f"{case}: GOSPA (m)", gospa))
    findings.notes.append(
        "Each trial simulates the whole cell, with every UE heard by every other, directly 40 dB "
        "over the echoes and by way of each object. “ranges” fuses each radar's own ranges and "
        "velocities, and “bistatic” adds the neighbours' echoes, both with one antenna. “angles” "
        f"and “both” are the same with {settings['antennas']} antennas. GOSPA is the mean from "
        "the tenth frame on, with a cut-off of 5 m: one missed or false track alone gives 3.5 m. "
        "Two UEs without angles cannot tell an object from its mirror image."
    )
    return findings


STUDY = Study(
    "fusion",
    "One map from many radars",
    {
        "subcarriers": 128,
        "cp": 32,
        "symbols": 64,
        "sample_rate": 7.68e6,
        "carrier": 24e9,
        "side": 300.0,
        "echo_snr_db": 10.0,
        "antennas": 2,
        "ues": [2, 3, 4, 6],
        "at_objects": 10,
        "objects": [2, 5, 10, 20],
        "at_ues": 4,
        "frames": 14,
        "trials": 3,
        "seed": 1,
    },
    plan,
    analyse,
    in_paper=False,
)
