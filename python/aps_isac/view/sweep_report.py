# SPDX-License-Identifier: GPL-3.0-or-later
"""`report.html` for a sweep: a curve of each figure, with its confidence intervals."""

import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from ..results.stored_sweep import CONFIDENCE, Means, StoredSweep
from ..results.summary import SWEEP
from ..scenario.toml_text import toml_text
from . import charts
from .page import CREDIT, Page
from .tables import Table, counted

# Each one's label, and what it is.
_FIGURES = {
    "nmse_db": ("Channel error (dB)", "The estimates' squared error over the channel's power"),
    "snr_db": ("Measured SNR (dB)", "The uplink's SNR on one subcarrier, with the channel's gain"),
    "goodput_bps": ("Goodput (bit/s)", "The payload that a UE has delivered, over the run's time"),
    "packets_lost": ("Packets lost", "A UE's packets that did not arrive, in one run"),
    "detection_rate": ("Detection rate", "The share of targets and frames with a detection"),
    "range_rmse_m": ("Range error (m)", "The RMS error of the ranges found"),
    "velocity_rmse_mps": ("Velocity error (m/s)", "The RMS error of the velocities found"),
    "angle_rmse_deg": ("UE angle error (degrees)", "The RMS error of a UE's angle"),
    "target_angle_rmse_deg": ("Target angle error (degrees)", "That of its targets' angles"),
    "gospa_m": ("GOSPA (m)", "The map's error, with its missed and false tracks"),
    "map_rmse_m": ("Track error (m)", "The RMS error of the map's tracks"),
    "false_detections": ("False detections", "A radar's detections of no target, in one run"),
    "taps": ("Window (samples)", "The length of a UE's window at the end"),
    "frames_spilling": ("Frames spilling", "The frames in which a channel spilt from its window"),
}
_ONLY_IF_CHANGING = ("taps", "frames_spilling")
_MOST_CURVES = charts.COLOUR_COUNT
_LOGARITHMIC = 100  # from the least value to the greatest
Curves = dict[str, Means]


def _figures(sweep: StoredSweep) -> Iterator[tuple[str, Means]]:
    for column in _FIGURES:
        means = sweep.overall(column)
        known = means.mean[np.isfinite(means.mean)]
        if known.size and (column not in _ONLY_IF_CHANGING or np.ptp(known)):
            yield column, means


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def means_table(sweep: StoredSweep) -> Table:
    def cell(column: str, mean: float, margin: float) -> str:
        form = ".2f" if column.endswith("_db") else ".3g"
        spread = f" ± {margin:.2g}" if np.isfinite(margin) else ""
        return f"{mean:{form}}{spread}" if np.isfinite(mean) else "-"

    figures = dict(_figures(sweep))
    rows = [
        [*map(_text, point), *(cell(c, m.mean[n], m.margin[n]) for c, m in figures.items())]
        for n, point in enumerate(sweep.points)
    ]
    title = f"Means over the UEs and {counted(sweep.summary['seeds'], 'seed')}"
    return Table(title, [*sweep.axes, *(_FIGURES[column][0] for column in figures)], rows)


def _are_numbers(values: list[Any]) -> bool:
    return all(type(each) in (int, float) for each in values)


def _across(sweep: StoredSweep) -> str:
    """The first key with several numbers, or else with several values."""
    axes = sweep.axes
    return str(max(axes, key=lambda key: (len(axes[key]) > 1, _are_numbers(axes[key][:-1]))))


def _others(sweep: StoredSweep) -> dict[str, list[Any]]:
    """The keys whose values tell the curves apart."""
    across = _across(sweep)
    return {key: values for key, values in sweep.axes.items() if key != across and len(values) > 1}


def _curves(sweep: StoredSweep, column: str) -> Curves:
    """One for each combination of the other keys. If there is only one, then one for each UE."""
    across, shape = _across(sweep), [len(values) for values in sweep.axes.values()]
    if not (others := _others(sweep)):
        mean, margin = sweep.by_ue(column)
        known = np.flatnonzero(np.isfinite(mean).any(axis=0))
        if len(known) <= _MOST_CURVES:
            return {sweep.ues[u]: Means(mean[:, u], margin[:, u]) for u in known}
    axis = list(sweep.axes).index(across)
    mean, margin = (
        np.moveaxis(each.reshape(shape), axis, -1).reshape(-1, shape[axis])
        for each in sweep.overall(column)
    )
    names = (
        ", ".join(map(_text, each)) or "all UEs" for each in itertools.product(*others.values())
    )
    return {name: Means(mean[n], margin[n]) for n, name in enumerate(names)}


def _possible(column: str) -> tuple[float, float]:
    return -np.inf if column.endswith("_db") else 0, 1 if column == "detection_rate" else np.inf


def _draw(sweep: StoredSweep, column: str, curves: Curves) -> Figure:
    axes, across = charts.panel(charts.WIDE, 3.2, right=2.4), _across(sweep)
    values = sweep.axes[across]
    x = np.array(values, float) if _are_numbers(values) else np.arange(len(values))
    style = "-" if _are_numbers([each for each in values if each != "inf"]) else ""
    order, drawn = np.argsort(x), []
    for n, (mean, margin) in enumerate(itertools.islice(curves.values(), _MOST_CURVES)):
        look = {"color": charts.colour(n), "marker": "o", "ms": 3.5, "lw": 1.2, "capsize": 2.5}
        aside = 0 if style else 0.05 * (n - (min(len(curves), _MOST_CURVES) - 1) / 2)
        ends = np.clip(mean + np.nan_to_num(margin) * [[-1], [1]], *_possible(column))
        bars = np.nan_to_num(abs(ends - mean))[:, order]
        drawn.append(axes.errorbar(x[order] + aside, mean[order], bars, ls=style, **look))
    if not _are_numbers(values):
        axes.set_xticks(x, [charts.label(_text(each)) for each in values], parse_math=False)
        axes.set_xlim(-0.5, len(values) - 0.5)
    elif x.min() > 0 and x.max() >= _LOGARITHMIC * x.min() and not across.endswith("_db"):
        axes.set_xscale("log")
    elif (x % 1 == 0).all():
        axes.locator_params("x", integer=True)
    means = np.array([each.mean for each in curves.values()])
    if "rmse" in column and 0 < 10 * np.nanmin(means) < np.nanmax(means):
        axes.set_yscale("log")
    charts.widen(axes, 3 if column.endswith("_db") else 0)
    axes.set_xlabel(across, parse_math=False)
    axes.set_ylabel(_FIGURES[column][0])
    axes.grid()
    names = [", ".join(map(charts.label, name.split(", "))) for name in curves]
    beside = {"loc": "upper left", "bbox_to_anchor": (1.01, 1)}
    charts.add_named_legend(axes, drawn, names, title=",\n".join(_others(sweep)), **beside)
    return axes.figure


def sweep_report(sweep: StoredSweep) -> str:
    summary, page = sweep.summary, Page("APS-ISAC sweep")
    varied = [(key, _listed(values)) for key, values in sweep.axes.items()]
    runs = f"{counted(len(sweep.points), 'point')}, each with {counted(summary['seeds'], 'seed')}."
    page.facts([*varied, ("Runs", runs)])
    page.aside(
        f"Each point is a mean over the seeds, and its bar a {CONFIDENCE:.0%} confidence interval "
        "by Student's t. Figures in dB are averaged in dB. A curve that names no UE is their mean."
        if summary["seeds"] > 1
        else "One seed gives no confidence interval; add --seeds 10."
    )
    drawn = [column for column, means in _figures(sweep) if sweep.axes and np.nansum(means.mean)]
    with charts.report_look():
        for column in drawn:
            curves, (label, meaning) = _curves(sweep, column), _FIGURES[column]
            page.heading(label.partition(" (")[0])
            cut = f" These are the first {_MOST_CURVES} of {len(curves)} curves."
            page.picture(
                _draw(sweep, column, curves), f"{meaning}.{cut * (len(curves) > _MOST_CURVES)}"
            )
    page.heading("The figures")
    page.table(means_table(sweep), fold=True, rest=SWEEP)
    page.warnings(summary["warnings"])
    page.heading("What made it")
    page.paragraph(f"gr-aps-isac {summary['version']}, with “aps-isac sweep”. {CREDIT}")
    page.listing("The scenario at the first point", toml_text(summary["scenario"]))
    return page.html()


def _listed(values: list[Any]) -> str:
    texts = list(map(_text, values))
    return ", ".join(texts if len(texts) <= 12 else [*texts[:8], "…", texts[-1]])
