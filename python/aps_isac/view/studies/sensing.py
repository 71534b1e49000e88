# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures of the radar."""

import numpy as np
from matplotlib.figure import Figure

from ...studies.engine.study import Findings
from ...studies.population import fraction
from ..plots import show_map
from . import style
from .style import column, distinct, select

_MARKERS_A_CURVE = 100
_MAP_DEPTH_DB = 40


def ambiguity(findings: Findings) -> Figure:
    schemes = distinct(findings.rows, "scheme")
    figure, panels = style.panels(len(schemes), 1, 3.9, sharex=True)
    for (axes,), scheme in zip(panels, schemes, strict=True):
        rows = select(findings.rows, scheme=scheme)
        delays, step = column(rows, "delay_samples"), max(1, len(rows) // _MARKERS_A_CURVE)
        axes.plot(delays, column(rows, "formula"), **style.line(scheme))
        look = style.marker(scheme) | {"markersize": 3}
        axes.plot(delays[::step], column(rows, "amplitude")[::step], ls="", **look)
        axes.set(title=scheme, ylabel="Relative amplitude")
    axes.set_xlabel("Delay (samples)")
    return figure


def maps(findings: Findings) -> Figure:
    targets = findings.arrays["targets"]
    labels = [label for label in findings.arrays if label != "targets"]
    rows = -(-len(labels) // 3)
    figure, panels = style.panels(rows, 3, 2.2 * rows)
    far_m = 1.25 * max(target.range_m for target in targets)
    fast_mps = 2 * max(abs(target.velocity_mps) for target in targets)
    for axes, label in zip(panels.flat, labels, strict=False):
        waveform, power = findings.arrays[label]
        image = show_map(axes, waveform, power / power.max(), _MAP_DEPTH_DB)
        for target in targets:
            axes.plot(target.range_m, target.velocity_mps, "o", mfc="none", mec="k", mew=2.2, ms=11)
            axes.plot(target.range_m, target.velocity_mps, "o", mfc="none", mec="w", mew=1, ms=11)
        limit = max(fast_mps, 8 * waveform.velocity_resolution_mps)
        axes.set(xlim=(0, max(far_m, 4 * waveform.range_resolution_m)), ylim=(-limit, limit))
        axes.set(title=label, xlabel="Range (m)", ylabel="Velocity (m/s)", facecolor="0.85")
        axes.grid(False)
    for axes in panels.flat[len(labels) :]:
        axes.set_axis_off()
    figure.colorbar(image, ax=panels, label="Power below the peak (dB)", aspect=30)
    return figure


def errors(findings: Findings) -> Figure:
    rows = select(findings.rows, gains="rayleigh")
    figure, (pair,) = style.panels(1, 2, 2.5, sharey=True)
    labels = [
        row["scheme"] + (f" {fraction(row['ratio'])}" if row["ratio"] < 1 else "") for row in rows
    ]
    titles = "At the nearest bin, as in the paper", "Between the bins, by default"
    for axes, title, prefix in zip(pair, titles, ("", "refined_"), strict=True):
        bars = axes.bar(
            labels,
            np.nan_to_num(column(rows, f"{prefix}range_mse_m2")),
            0.6,
            yerr=column(rows, f"{prefix}margin_m2"),
            color=[style.COLOURS[row["scheme"]] for row in rows],
            hatch=[style.HATCHES[row["scheme"]] for row in rows],
        )
        axes.bar_label(bars, fmt="%.4g", padding=1)
        axes.set(title=title, xlabel="Scheme and ratio")
    heights = [bar.get_height() for axes in pair for bar in axes.patches]
    if positive := [height for height in heights if height > 0]:
        pair[0].set(yscale="log", ylim=(min(positive) / 5, max(positive) * 5))
    pair[0].set_ylabel("Range MSE (m²)")
    return figure
