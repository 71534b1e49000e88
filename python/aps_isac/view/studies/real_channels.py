# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures of the estimators on real channels."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...studies.engine.study import Findings, Row
from . import style
from .style import distinct, select, series

_ESTIMATORS = ("window", "joint")


def _curves(axes: Axes, rows: list[Row], along: str) -> None:
    for scheme in distinct(rows, "scheme"):
        points = series(select(rows, scheme=scheme), along, "nmse_db", "margin_db")
        axes.errorbar(*points, label=scheme, **style.curve(scheme))


def errors(findings: Findings) -> Figure:
    figure, panels = style.panels(2, 2, 4.8, sharey="row")
    sweeps = (
        ("snr", "snr_db", "SNR (dB)", "{estimator}, guard {guard}"),
        ("guard", "guard", "Guard (samples)", "{estimator}, {snr_db:g} dB SNR"),
    )
    for pair, (sweep, along, label, title) in zip(panels, sweeps, strict=True):
        for axes, estimator in zip(pair, _ESTIMATORS, strict=True):
            rows = select(findings.rows, sweep=sweep, estimator=estimator)
            _curves(axes, rows, along)
            axes.set(title=title.format(**rows[0]), xlabel=label)
        pair[0].set(ylabel="Error of the CFR (dB)")
    full = select(findings.rows, sweep="snr")
    counts = {scheme: select(full, scheme=scheme)[0]["ues"] for scheme in distinct(full, "scheme")}
    entries = [style.legend_entry(s, f"{s}, {n:.3g} UEs") for s, n in counts.items()]
    panels[0, 1].legend(handles=entries)
    return figure


def capacity(findings: Findings) -> Figure:
    figure, (pair,) = style.panels(1, 2, 2.8, sharey=True)
    for axes, estimator in zip(pair, _ESTIMATORS, strict=True):
        _curves(axes, select(findings.rows, sweep="ues", estimator=estimator), "ues")
        axes.set(title=estimator, xlabel="UEs")
    pair[0].set(ylabel="Error of the CFR (dB)")
    pair[0].legend(handles=[style.legend_entry(scheme) for scheme in ("aps", "ps", "ci")])
    return figure
