# SPDX-License-Identifier: GPL-3.0-or-later
"""The figure of what data costs and gives."""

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
