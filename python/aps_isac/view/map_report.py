# SPDX-License-Identifier: GPL-3.0-or-later
"""A scene's map from above: its picture, its part of a run's report, and the report of `fuse`."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from ..results.damage import DAMAGE, refusal
from ..results.scene.files import TRACKS
from ..results.scene.stored import Overview, overview, read_trails
from ..results.summary import Summary
from ..scenario.toml_text import toml_text
from . import above, charts, tables
from .page import CREDIT, Page

_MOST_NAMED = 24
_AHEAD_S = 1.0


def draw_overview(axes: Axes, scene: Overview) -> None:
    ways = np.concatenate([scene.objects, scene.sites], axis=1).swapaxes(0, 1)
    look: dict[str, Any] = {"rasterized": len(ways) > charts.MOST_SHAPES // 10}
    axes.add_collection(LineCollection(list(ways), colors="0.85", linewidths=4, zorder=1, **look))
    if scene.objects.size:
        axes.plot(*scene.objects[-1].T, "+", color="#ff3b30", ms=9, mew=1, label="true", zorder=5)
    if len(scene.trails):
        look = {"s": 4, "lw": 0, "rasterized": len(scene.trails) > charts.MOST_SHAPES, "zorder": 2}
        axes.scatter(*scene.trails[:, 1:].T, c=_colours(scene.trails), **look)
    if len(last := scene.last):
        colours = _colours(last)
        outlines = PolyCollection(list(above.ellipses(last)), color=colours, alpha=0.35, zorder=3)
        axes.add_collection(outlines)
        look = {"facecolors": "none", "edgecolors": colours, "label": "track", "zorder": 4}
        axes.scatter(*last[:, 1:3].T, s=130, **look)
        look = {"angles": "xy", "scale_units": "xy", "scale": 1 / _AHEAD_S, "width": 0.002}
        axes.quiver(*last[:, 1:5].T, color=colours, headwidth=5, zorder=4, **look)
    axes.plot(*scene.sites[-1].T, "^", color="0.15", ms=8, label="UE", zorder=4)
    named = list(zip(map(charts.label, scene.names), scene.sites[-1], strict=False))
    named += [(f"{row[0]:.0f}", row[1:3]) for row in scene.last]
    for text, place in named[:_MOST_NAMED]:
        look = {"textcoords": "offset points", "parse_math": False, "zorder": 6}
        axes.annotate(text, place, (6, 7), fontsize="small", **look)
    station = np.zeros((0, 2)) if scene.station is None else scene.station[None]
    if len(station):
        axes.plot(*station.T, "s", color="0.15", ms=7, label="base station", zorder=4)
    x, y = above.bounds(ways, station, scene.last[:, 1:3]).T
    axes.set(xlim=x, ylim=y, xlabel="x (m)", ylabel="y (m)")
    axes.set_aspect(1)
    axes.grid(True)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=4, borderaxespad=0.2)


def _colours(rows: Any) -> list[str]:
    return [charts.colour(int(track) - 1) for track in rows[:, 0]]


def add_map(page: Page, summary: Summary, scene: Overview) -> None:
    page.heading("The map")
    width, height = np.ptp(above.bounds(scene.sites, scene.objects, scene.last[:, 1:3]), axis=0)
    axes = charts.panel(charts.WIDE, 0.9 + np.clip(7.9 * height / width, 2.5, 6), top=0.35)
    draw_overview(axes, scene)
    caption = (
        f"The tracks in frame {scene.frame:,}, each with an ellipse of {above.DEVIATIONS} "
        f"deviations, an arrow to where it will be in {_AHEAD_S:g} s, and dots where it has been."
    )
    page.picture(axes.figure, caption + " Grey is each true way." * bool(scene.objects.size))
    if len(scene.last):
        page.table(tables.track_table(summary), fold=True)


def fused_report(folder: Path, summary: Summary) -> str:
    try:
        scene = overview(summary, read_trails(folder / TRACKS, cut_off=False))
    except DAMAGE as error:
        raise refusal(folder / TRACKS, error) from None
    page, warnings = Page("APS-ISAC map"), summary["warnings"]
    listed = f"{len(warnings):,}, listed below." if warnings else "None."
    page.facts([("Map", tables.map_outcome(summary)), ("Warnings", listed)])
    with charts.report_look():
        add_map(page, summary, scene)
    page.warnings(warnings)
    page.heading("What made it")
    page.paragraph(f"gr-aps-isac {summary['version']}, with “aps-isac fuse”. {CREDIT}")
    page.listing("The scenario, with every default", toml_text(summary["scenario"]))
    return page.html()
