# SPDX-License-Identifier: GPL-3.0-or-later
"""The figure of the study of faults."""

from typing import Any

from matplotlib.figure import Figure
from matplotlib.ticker import FormatStrFormatter

from ...studies.engine.study import Findings
from ...studies.further import fault_trials
from ...studies.further.faults import FAULTS, RESULTS
from . import style
from .style import select, series

_LOOKS: dict[bool, dict[str, Any]] = {
    False: {
        "label": "without",
        "color": "#bb5566",
        "marker": "s",
        "linestyle": "--",
        "mfc": "none",
    },
    True: {"label": "with its remedy", "color": "#004488", "marker": "o", "markersize": 3},
}
_WIDE = 40  # from the least level to the greatest, for a logarithmic axis


def faults(findings: Findings) -> Figure:
    figure, panels = style.panels(4, 4, 7.4)
    (clean,) = select(findings.rows, fault="uplink-clean")
    for axes, (name, fault) in zip(panels.flat, FAULTS.items(), strict=True):
        for is_mended, look in _LOOKS.items():
            rows = select(findings.rows, fault=name, remedy=is_mended)
            axes.plot(*series(rows, "level", "result"), **look)
        axes.set(xlabel=fault.level, ylabel=RESULTS[fault.trial])
        axes.set_title(fault.title, fontsize=7)
        if fault.trial is fault_trials.base_station:
            axes.axhspan(
                clean["result"], clean["result"] + 3, color="0.85", label="clean, to +3 dB"
            )
        else:
            top = max(axes.get_ylim()[1], 0.1 if fault.trial is fault_trials.single else 2.1)
            axes.set_ylim(-0.05 * top, top)
        if 0 < _WIDE * min(fault.levels) < max(fault.levels):
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter(FormatStrFormatter("%g"))
    handles, labels = panels[2, 0].get_legend_handles_labels()
    figure.get_layout_engine().set(rect=(0, 0, 1, 0.97))  # type: ignore[union-attr,call-arg]
    figure.legend(handles, labels, loc="upper center", ncol=3, frameon=False)
    return figure
