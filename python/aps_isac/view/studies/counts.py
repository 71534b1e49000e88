# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures of how many UEs fit, and what they cost."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...studies.engine.study import Findings
from ...studies.population import fraction
from . import style
from .style import column, distinct, select, series


def capacity(findings: Findings) -> Figure:
    figure, (pair,) = style.panels(1, 2, 2.8)
    schemes = distinct(findings.rows, "scheme")
    for axes, sweep in zip(pair, ("cp", "subcarriers"), strict=True):
        for scheme in schemes:
            rows = select(findings.rows, sweep=sweep, scheme=scheme)
            x, formula, ues, margin = series(rows, sweep, "formula", "ues", "margin")
            axes.plot(x, formula, **style.line(scheme))
            axes.errorbar(x, ues, margin, ls="", **style.marker(scheme))
        axes.plot(*series(rows, sweep, "upper_bound"), color="k", lw=0.7)
        style.doubling_axes(axes, x)
        if sweep == "cp":
            axes.set(title=f"N = {rows[0]['subcarriers']}", xlabel="Prefix, Ncp (samples)")
        else:
            axes.set(title=f"Ncp = {rows[0]['cp']}", xlabel="Subcarriers, N")
        axes.set_ylabel("UEs admitted")
    bound = Line2D([], [], color="k", lw=0.7, label="upper bound, N")
    pair[1].legend(handles=[*map(style.legend_entry, schemes), bound])
    return figure


def distributions(findings: Findings) -> Figure:
    names, schemes = distinct(findings.rows, "distribution"), distinct(findings.rows, "scheme")
    figure, (row_of_axes,) = style.panels(1, len(names), 2.6, sharey=True)
    for axes, name in zip(row_of_axes, names, strict=True):
        for scheme in schemes:
            rows = select(findings.rows, distribution=name, scheme=scheme)
            axes.errorbar(*series(rows, "subcarriers", "ues", "margin"), **style.curve(scheme))
        axes.set(title=f"{name} channel lengths", xlabel="Subcarriers, N")
    row_of_axes[0].set(ylabel="UEs admitted", ylim=(0, None))
    row_of_axes[-1].legend(handles=list(map(style.legend_entry, schemes)))
    return figure


def cost(findings: Findings) -> Figure:
    quantities = {
        "control_bits_per_ue": "Control bits for each UE",
        "ue_mult_per_ue": "Real multiplications in a UE",
        "bs_add_per_ue": "BS's real additions for each UE",
        "bs_mult_per_ue": "BS's real mult. for each UE",
    }
    schemes, ratios = distinct(findings.rows, "scheme"), distinct(findings.rows, "ratio")
    figure, (row_of_axes,) = style.panels(1, len(quantities), 2.4)
    for axes, (name, label) in zip(row_of_axes, quantities.items(), strict=True):
        for position, scheme in enumerate(schemes):
            axes.bar(
                np.arange(len(ratios)) + 0.27 * (position - 1),
                column(select(findings.rows, scheme=scheme), name),
                0.27,
                color=style.COLOURS[scheme],
                hatch=style.HATCHES[scheme],
                label=scheme,
            )
        axes.set_xticks(range(len(ratios)), map(fraction, ratios))
        axes.set(xlabel="Ratio, Ncp/N", ylabel=label)
    row_of_axes[0].margins(y=0.5)
    row_of_axes[0].legend(loc="upper left")
    return figure
