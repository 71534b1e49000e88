# SPDX-License-Identifier: GPL-3.0-or-later
"""One look for each scheme. Markers, dashes and hatching repeat the colour, for grey print."""

from collections.abc import Iterable, Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator, ScalarFormatter

from ...studies.engine.study import Row

PAGE_INCHES = 7.16  # two columns of an IEEE page
PRINT = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "0.9",
    "lines.linewidth": 1.1,
    "lines.markersize": 4.5,
    "hatch.linewidth": 0.5,
    "legend.fontsize": 7,
    "savefig.dpi": 200,
    "pdf.fonttype": 42,
}
COLOURS = {"aps": "#004488", "ps": "#ddaa33", "ci": "#bb5566", "cb": "#228833"}
HATCHES = {"aps": "", "ps": "////", "ci": "....", "cb": "xxxx"}
_DASHES = {"aps": "-", "ps": "--", "ci": "-.", "cb": ":"}
# Where the schemes coincide, each marker shows around the one before it.
_MARKERS = {"aps": ("o", 3), "ps": ("s", 5), "ci": ("^", 8), "cb": ("D", 4)}


def panels(rows: int, columns: int, height_inches: float, **sharing: Any) -> tuple[Figure, Any]:
    """A page-wide figure, and its axes [row, column]."""
    figure = Figure(figsize=(PAGE_INCHES, height_inches), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **sharing)


def line(scheme: str) -> dict[str, Any]:
    return {"color": COLOURS[scheme], "linestyle": _DASHES[scheme]}


def marker(scheme: str) -> dict[str, Any]:
    shape, size = _MARKERS[scheme]
    face = COLOURS[scheme] if scheme == "aps" else "none"
    return {"color": COLOURS[scheme], "marker": shape, "markersize": size, "markerfacecolor": face}


def curve(scheme: str) -> dict[str, Any]:
    return line(scheme) | marker(scheme)


def legend_entry(scheme: str, label: str | None = None, **changes: Any) -> Line2D:
    return Line2D([], [], label=label or scheme, **curve(scheme) | changes)


def select(rows: Iterable[Row], **wanted: object) -> list[Row]:
    return [row for row in rows if all(row[name] == value for name, value in wanted.items())]


def column(rows: Iterable[Row], name: str) -> list[Any]:
    """With 0 for a margin that one trial cannot give."""
    return [0 if row[name] is None else row[name] for row in rows]


def series(rows: Iterable[Row], x: str, *others: str) -> list[list[Any]]:
    """These columns, in the order of `x`."""
    rows = sorted(rows, key=lambda row: row[x])
    return [column(rows, name) for name in (x, *others)]


def distinct(rows: Iterable[Row], name: str) -> list[Any]:
    return list(dict.fromkeys(row[name] for row in rows))


def doubling_axes(axes: Axes, ticks: Sequence[int]) -> None:
    """Logarithmic axes, with plain numbers at `ticks` along the bottom."""
    axes.set(xscale="log", yscale="log")
    axes.set_xticks(ticks, map(str, ticks))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(ScalarFormatter())
