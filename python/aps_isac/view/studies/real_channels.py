# SPDX-License-Identifier: GPL-3.0-or-later
"""Figures of the estimators on real channels."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ...studies.engine.study import Findings, Row
from . import style
from .style import column, distinct, select

_ESTIMATORS = ("window", "joint")


def _curves(axes: Axes, rows: list[Row], along: str) -> None:
    for scheme in distinct(rows, "scheme"):
        own = sorted(select(rows, scheme=scheme), key=lambda row: row[along])
        points = (column(own, name) for name in (along, "nmse_db", "margin_db"))
        axes.errorbar(*points, label=scheme, **style.line(scheme) | style.marker(scheme))


def errors(findings: Findings) -> Figure:
    figure, panels = style.panels(2, 2, 4.8, sharey="row")
    sweeps = (("snr", "snr_db", "SNR (dB)"), ("guard", "guard", "Guard (samples)"))
    for pair, (sweep, along, label) in zip(panels, sweeps, strict=True):
        for axes, estimator in zip(pair, _ESTIMATORS, strict=True):
            rows = select(findings.rows, sweep=sweep, estimator=estimator)
            _curves(axes, rows, along)
            fixed = (
                f"guard {rows[0]['guard']}" if sweep == "snr" else f"{rows[0]['snr_db']:g} dB SNR"
            )
            axes.set(title=f"{estimator}, {fixed}", xlabel=label)
        pair[0].set(ylabel="Error of the CFR (dB)")
    full = select(findings.rows, sweep="snr")
    counts = {scheme: select(full, scheme=scheme)[0]["ues"] for scheme in distinct(full, "scheme")}
    panels[0, 1].legend(handles=[style.key(s, f"{s}, {n:.3g} UEs") for s, n in counts.items()])
    return figure


def capacity(findings: Findings) -> Figure:
    figure, (pair,) = style.panels(1, 2, 2.8, sharey=True)
    for axes, estimator in zip(pair, _ESTIMATORS, strict=True):
        _curves(axes, select(findings.rows, sweep="ues", estimator=estimator), "ues")
        axes.set(title=estimator, xlabel="UEs")
    pair[0].set(ylabel="Error of the CFR (dB)")
    pair[0].legend(handles=[style.key(scheme) for scheme in ("aps", "ps", "ci")])
    return figure
