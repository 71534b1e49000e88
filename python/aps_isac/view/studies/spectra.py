# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures of the transmitted spectrum."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ...studies.engine.study import Findings
from . import style
from .style import column, distinct, select, series

# Without the constraint aps is the same signal, so it is drawn once.
_CURVES: tuple[tuple[str, bool, str, dict[str, Any]], ...] = (
    ("aps", True, "aps", {"zorder": 3}),
    ("ci", True, "ci, constrained", {}),
    ("ci", False, "ci, unconstrained", {"linestyle": (0, (1, 1)), "marker": "v"}),
)
_MASK = {"color": "0.7", "lw": 3, "zorder": 1, "label": "FCC 15.709 limit"}
_CLOSE_UP_BINS = 64


def spectrum(findings: Findings) -> Figure:
    channel_hz, limit_db = findings.arrays["mask"]
    gold = select(findings.rows, pilot="gold")
    rolloffs = distinct(gold, "rolloff")
    enough = [r for r in rolloffs if all(column(select(gold, rolloff=r), "meets_adjacent_limit"))]
    shaped = min(enough, default=rolloffs[-1])
    figure, ((plain_axes, shaped_axes, close_up),) = style.panels(1, 3, 2.9)
    for axes, rolloff in ((plain_axes, 0), (shaped_axes, shaped)):
        reference_db = findings.arrays["aps", True, "gold", rolloff]["in_band_db"]
        for scheme, constrained, label, changes in _CURVES:
            result = findings.arrays[scheme, constrained, "gold", rolloff]
            look = style.line(scheme) | changes | {"marker": "", "label": label, "lw": 0.9}
            frequency = result["frequency_hz"]
            axes.plot(frequency / 1e6, result["measured_db"] - reference_db, **look)
            if axes is plain_axes:
                near = slice(frequency.size // 2, frequency.size // 2 + 2 * _CLOSE_UP_BINS)
                close_up.plot(frequency[near] / 1e3, result["fine_db"][near] - reference_db, **look)
        edges = np.array([-3, -1, -1, 1, 1, 3]) * channel_hz / 2e6
        axes.plot(edges, np.array([1, 1, 0, 0, 1, 1]) * limit_db, **_MASK)
        axes.set(xlim=edges[[0, -1]], ylim=(-100, 10), xlabel="Frequency (MHz)")
        axes.set(ylabel="Power in 100 kHz (dB re limit)")
    plain_axes.set_title("Plain OFDM")
    shaped_axes.set_title(f"Roll-off of {shaped} samples")
    plain_axes.legend(loc="lower center")
    close_up.set(title="Plain OFDM, tone by tone", xlabel="Frequency (kHz)", ylim=(-20, 10))
    close_up.set_ylabel("Power density (dB re limit)")
    return figure


def shaping(findings: Findings) -> Figure:
    pilots = distinct(findings.rows, "pilot")
    figure, (row_of_axes,) = style.panels(1, len(pilots) + 1, 2.7)
    for axes, pilot in zip(row_of_axes, pilots, strict=False):
        for scheme, constrained, _, changes in _CURVES:
            rows = select(findings.rows, pilot=pilot, scheme=scheme, power_constraint=constrained)
            look = style.curve(scheme) | changes | {"markersize": 4}
            axes.plot(*series(rows, "rolloff", "adjacent_db"), **look)
        axes.axhline(findings.arrays["mask"][1], **_MASK)
        axes.set(title=f"Gain, {pilot} pilot", ylabel="Worst adjacent 100 kHz (dB re limit)")
    row_of_axes[1].sharey(row_of_axes[0])
    row_of_axes[1].autoscale()
    entries = [style.legend_entry(s, label, markersize=4, **own) for s, _, label, own in _CURVES]
    row_of_axes[0].legend(handles=[*entries, Line2D([], [], **_MASK)])
    cost = row_of_axes[-1]
    cost.plot(*series(rows, "rolloff", "prefix_range_m"), "k.-")
    cost.set(title="Cost, every scheme", ylabel="Range within the prefix (m)", ylim=(0, None))
    for axes in row_of_axes:
        axes.set_xlabel("Roll-off (samples)")
    return figure
