# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures of the base station's separation and its error."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ...common import Complex
from ...studies.engine.study import Findings, Row
from ...studies.population import fraction
from . import style
from .style import distinct, select, series

_MOST_NUMBERED = 16


def layout(findings: Findings) -> Figure:
    schemes = distinct(findings.rows, "scheme")
    figure, panels = style.panels(len(schemes), 2, 1.45 * len(schemes))
    for (left, right), scheme in zip(panels, schemes, strict=True):
        rows, arrays = select(findings.rows, scheme=scheme), findings.arrays[scheme]
        ues, size = arrays["used"].shape
        left.pcolormesh(
            np.arange(size + 1) - size // 2 - 0.5,
            np.arange(ues + 1) - 0.5,
            arrays["used"],
            cmap=ListedColormap(["white", style.COLOURS[scheme]]),
            vmin=0,
            vmax=1,
            edgecolors="white" if size <= 64 else "none",
            lw=0.5,
        )
        left.grid(False)
        left.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        left.set(title=f"{scheme}: {ues} UEs", xlabel="Subcarrier, k", ylabel="UE")
        _responses(right, scheme, rows, arrays["cir"], size)
    return figure


def _responses(axes: Axes, scheme: str, rows: list[Row], cir: Complex, size: int) -> None:
    shared, colour = scheme in ("aps", "ps"), style.COLOURS[scheme]
    along = axes.get_xaxis_transform()
    for row, taps in zip(rows, np.abs(cir), strict=True):
        start = row["shift"] if shared else row["ue"] * row["subcarriers"]
        delays = start + np.arange(row["taps"])
        axes.axvspan(start - 0.5, delays[-1] + 0.5, color=("0.85", "0.94")[row["ue"] % 2], lw=0)
        axes.vlines(delays, 0, taps[: row["taps"]], color=colour, lw=min(2.5, 80 / size))
        if len(rows) <= _MOST_NUMBERED:
            axes.text(delays.mean(), 0.86, str(row["ue"]), ha="center", transform=along)
    axes.grid(False)
    axes.set(xlim=(-0.5, size - 0.5), ylim=(0, 1.3 * np.abs(cir).max()), ylabel="Magnitude")
    title = "one IFFT for all UEs" if shared else "one IFFT for each UE, laid end to end"
    axes.set(title=title, xlabel="Delay (samples)")


def mse(findings: Findings) -> Figure:
    channels, ratios = distinct(findings.rows, "channel"), distinct(findings.rows, "ratio")
    figure, panels = style.panels(len(channels), len(ratios), 4.6, sharex=True, sharey=True)
    free = {"marker": "v", "markersize": 8}
    curves = [("aps", True, {}), ("ps", True, {}), ("ci", True, {}), ("ci", False, free)]
    for (row, place), axes in np.ndenumerate(panels):
        panel = select(findings.rows, channel=channels[row], ratio=ratios[place])
        for scheme, constrained, changes in curves:
            rows = select(panel, scheme=scheme, power_constraint=constrained)
            axes.plot(*series(rows, "snr_db", "formula_db"), **style.line(scheme))
            points = series(rows, "snr_db", "mse_db", "margin_db")
            axes.errorbar(*points, ls="", **style.marker(scheme) | changes)
        axes.set(title=f"{channels[row]}, ratio {fraction(ratios[place])}")
        axes.set(xlabel="SNR (dB)", ylabel="MSE of the CFR (dB)")
        axes.label_outer()
    entries = [*map(style.legend_entry, ("aps", "ps")), style.legend_entry("ci", "ci, constrained")]
    panels[0, -1].legend(handles=[*entries, style.legend_entry("ci", "ci, unconstrained", **free)])
    return figure
