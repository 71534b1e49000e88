# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures of the radar's detections, alone and among neighbours."""

import itertools
from typing import Any

from matplotlib.figure import Figure

from ...studies.engine.study import Findings
from . import style
from .style import distinct, select, series

_LOOKS: list[dict[str, Any]] = [
    {"color": colour, "marker": marker, "linestyle": dashes, "markerfacecolor": "none"}
    for colour, marker, dashes in zip(
        ("#000000", "#cc6677", "#44aa99", "#882255", "#999933"),
        "osd^v",
        ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1))),
        strict=True,
    )
]


def detection(findings: Findings) -> Figure:
    figure, ((found, alarms), errors) = style.panels(2, 2, 4.8)
    for detector, look in zip(distinct(findings.rows, "detector"), _LOOKS, strict=False):
        rows = select(findings.rows, detector=detector)
        points = series(select(rows, sweep="snr"), "snr_db", "detection_probability")
        found.plot(*points, label=detector, **look)
        if seen := [row for row in select(rows, sweep="pfa") if row["false_alarm_rate"]]:
            alarms.plot(*series(seen, "pfa", "false_alarm_rate"), label=detector, **look)
    found.set(xlabel="SNR on a subcarrier (dB)", ylabel="Probability of detection")
    found.legend()
    asked = sorted(distinct(select(findings.rows, sweep="pfa"), "pfa"))
    band = [pfa / 2 for pfa in asked], [pfa * 2 for pfa in asked]
    alarms.fill_between(asked, *band, color="0.88", label="within a factor of two")
    alarms.set(xscale="log", yscale="log", xlabel="pfa asked for", ylabel="False alarms a cell")
    alarms.legend()
    rows = select(findings.rows, sweep="snr", detector="cfar")
    for axes, name, unit in zip(errors, ("range", "velocity"), ("m", "m/s"), strict=True):
        key = unit.replace("/", "p")
        snr_db, bound, rmse = series(rows, "snr_db", f"{name}_bound_{key}", f"{name}_rmse_{key}")
        axes.plot(snr_db, bound, color="0.6", label="Cramér-Rao bound")
        axes.plot(snr_db, rmse, **_LOOKS[0], label="cfar")
        axes.set(yscale="log", xlabel="SNR on a subcarrier (dB)")
        axes.set(ylabel=f"RMS error in {name} ({unit})")
    errors[0].legend()
    return figure


def neighbours(findings: Findings) -> Figure:
    figure, panels = style.panels(2, 2, 4.4, sharex="col", sharey="row")
    sweeps = (
        ("number", "neighbours", "Neighbours", "{gain_db:g} dB over the echoes"),
        ("strength", "gain_db", "Strength over the echoes (dB)", "{neighbours} neighbours"),
    )
    for (above, below), (sweep, along, label, title) in zip(panels.T, sweeps, strict=True):
        for cover, look in zip((True, False), _LOOKS, strict=False):
            rows = select(findings.rows, sweep=sweep, cover=cover)
            named = look | {"label": "with covers" if cover else "without"}
            above.errorbar(*series(rows, along, "ghosts_per_frame", "ghosts_margin"), **named)
            below.errorbar(*series(rows, along, "missed", "missed_margin"), **named)
        above.set(title=title.format(**rows[0]))
        below.set(xlabel=label)
    panels[0, 0].set(ylabel="Ghosts a frame")
    panels[1, 0].set(ylabel="Share of targets missed")
    panels[0, 0].legend()
    return figure


def fusion(findings: Findings) -> Figure:
    figure, (panels,) = style.panels(1, 2, 3, sharey=True)
    held, names = (
        dict(zip(("ues", "objects"), findings.arrays["held"], strict=True)),
        {"ues": "UEs"},
    )
    for axes, (varied, fixed) in zip(panels, itertools.permutations(held), strict=True):
        for use, look in zip(style.distinct(findings.rows, "uses"), style.COLOURS, strict=False):
            rows = style.select(findings.rows, uses=use, **{fixed: held[fixed]})
            x, gospa = style.series(rows, varied, "gospa_m")
            axes.plot(x, gospa, label=use, **style.curve(look))
        style.doubling_axes(axes, x)
        title = f"{held[fixed]} {names.get(fixed, fixed)}"
        axes.set(xlabel=f"Number of {names.get(varied, varied)}", title=title)
    panels[0].set_ylabel("GOSPA (m)")
    panels[0].yaxis.set_major_formatter("{x:g}")
    panels[0].legend()
    return figure
