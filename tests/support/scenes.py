# SPDX-License-Identifier: GPL-3.0-or-later
"""Scenes, and what their radars would measure, by plain geometry."""

import warnings

import numpy as np
from gnuradio import aps_isac

from .reference import PAPER

C = 299_792_458.0
SQUARE = [(-150, -150), (150, -150), (150, 150), (-150, 150)]
MOVERS = [
    (-60, 20, 20, 8),
    (80, -40, -15, 25),
    (10, 90, 5, -30),
    (-90, -100, 28, 3),
    (40, 30, -22, -18),
]


def scene(sites=SQUARE, movers=MOVERS, ue=(), **tables):
    """Each site is a position or a table. Unless `radar` is given, its echoes are at 10 dB."""
    ues = [each if isinstance(each, dict) else {"position": list(each)} for each in sites]
    objects = [
        e if isinstance(e, dict) else {"position": list(e[:2]), "velocity": list(e[2:])}
        for e in movers
    ]
    document = {"frames": 14, "waveform": PAPER, "allocation": {"cover": True, "guard": 2}}
    document |= {"ue": [{"taps": 4} | dict(ue) | each for each in ues], "object": objects}
    return aps_isac.Scenario.from_dict(document | {"radar": {"snr_db": 10}} | tables)


def measured(sites, movers, frames=20, step_s=64 * 160 / 7.68e6, seed=0, headings=None):
    """Tables like detections.csv and bistatic.csv. Sites and movers are (x, y, vx, vy)."""
    rng, times = np.random.default_rng(seed), (np.arange(frames) + 0.5) * step_s
    ues, things = (np.array([(*e, 0, 0)[:4] for e in each], float) for each in (sites, movers))
    relative = (things[:, None] - ues) @ [[1, 0], [1j, 0], [0, 1], [0, 1j]]
    apart = relative[..., 0] + relative[..., 1] * times[:, None, None]  # [frame, thing, ue]
    ranges, rates = abs(apart), (relative[..., 1] * apart.conj()).real / abs(apart)
    frame, thing, i, j = np.indices((*ranges.shape, len(ues))).reshape(4, -1)
    paths = ranges[frame, thing, i] + ranges[frame, thing, j] + rng.normal(0, 0.1, i.size)
    growth = rates[frame, thing, i] + rates[frame, thing, j] + rng.normal(0, 0.05, i.size)
    names = np.array([f"ue{n}" for n in range(len(ues))])
    common = {"frame": frame, "ue": names[i], "snr_db": np.full(i.size, 45.0)}
    own = common | {"range_m": paths / 2, "velocity_mps": -growth / 2}
    if headings is not None:
        turned = np.angle(apart[frame, thing, i]) - np.radians(headings)[i]
        own["angle_deg"] = np.degrees(np.arcsin(np.sin(turned))) + rng.normal(0, 0.2, i.size)
    others = common | {"sender": names[j], "path_m": paths, "path_rate_mps": growth}
    return only(own, i == j), only(others, i != j)


def only(table, kept):
    return {key: values[kept] for key, values in table.items()}


def quietly(function, *arguments, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return function(*arguments, **options)


def errors_m(tracks, movers, frame):
    """[mover]: to the nearest track, of which there must be as many."""
    rows, movers = tracks[tracks["frame"] == frame], np.array(movers, float)
    assert len(rows) == len(movers), rows
    true = (movers[:, :2] + movers[:, 2:] * rows["time_s"][0]) @ (1, 1j)
    return abs(true[:, None] - (rows["x_m"] + 1j * rows["y_m"])).min(axis=1)
