# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of what data costs and gives."""

import itertools

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from ...studies.engine.study import Findings
from . import style
from .style import distinct, select, series

_PANELS = (
    ("goodput_bps", "goodput_margin", 1e-6, "Goodput of the cell (Mbit/s)"),
    ("nmse_db", "nmse_margin", 1, "Channel error (dB)"),
    ("detection_rate", "detection_margin", 1, "Probability of detection"),
)


def trade(findings: Findings) -> Figure:
    figure, (panels,) = style.panels(1, 3, 2.6, sharex=True)
    ticks = sorted(distinct(findings.rows, "pilot_every"))
    for axes, (name, margin, unit, label) in zip(panels, _PANELS, strict=True):
        for scheme in distinct(findings.rows, "scheme"):
            rows = select(findings.rows, scheme=scheme)
            every, *values = series(rows, "pilot_every", name, margin)
            named = f"{scheme}, {rows[0]['ues']} UEs"
            axes.errorbar(every, *np.array(values) * unit, label=named, **style.curve(scheme))
        axes.set(xscale="log", xlabel="Symbols from pilot to pilot", ylabel=label)
        axes.set_xticks(ticks, map(str, ticks))
        axes.xaxis.set_minor_locator(NullLocator())
    panels[2].set_ylim(-0.05, 1.05)
    panels[0].legend()
    return figure


def sum_rate(findings: Findings) -> Figure:
    """Against the antennas with the most UEs, and against the UEs with the most antennas."""
    figure, (panels,) = style.panels(1, 2, 3, sharey=True)
    names = {"antennas": "antennas", "ues": "UEs"}
    for axes, (varied, held) in zip(panels, itertools.permutations(names), strict=True):
        most = max(distinct(findings.rows, held))
        for scheme in distinct(findings.rows, "scheme"):
            rows = select(findings.rows, scheme=scheme, **{held: most})
            x, bits, margin, limit = series(rows, varied, "bits", "bits_margin", "capacity_bits")
            named = f"{scheme}, up to {max(style.column(rows, 'admitted'))} UEs"
            axes.errorbar(x, bits, margin, label=named, **style.curve(scheme))
            axes.plot(x, limit, lw=0.6, label=f"{scheme}, capacity", **style.line(scheme))
        axes.set(xscale="log", xlabel=f"Number of {names[varied]}", title=f"{most} {names[held]}")
        axes.set_xticks(x, map(str, x))
        axes.xaxis.set_minor_locator(NullLocator())
    panels[0].set(ylabel="Bits on a data subcarrier", ylim=(0, None))
    panels[0].legend()
    return figure
