# SPDX-License-Identifier: GPL-3.0-or-later
"""The pictures of a run's data."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.figure import Figure

from ..common import Complex
from . import charts
from .plots import MOST_NAMED

ABREAST = 4
_REACH = 1.6


def goodputs(
    names: Sequence[str], delivered_bps: Sequence[float], room_bps: Sequence[float]
) -> Figure:
    """Each UE's, in front of what its packets had room for."""
    axes, places = charts.panel(charts.WIDE, 2.5, top=0.3), np.arange(len(names))
    if len(names) <= MOST_NAMED:
        axes.bar(
            places, np.array(room_bps) / 1e6, 0.7, color=charts.TRUTH, label="room in its packets"
        )
        axes.bar(
            places, np.array(delivered_bps) / 1e6, 0.7, color=[charts.colour(u) for u in places]
        )
        axes.set_xticks(
            places,
            list(map(charts.label, names)),
            parse_math=False,
            fontsize=9 if len(names) <= 6 else 6,
        )
    else:
        look = {"step": "mid", "rasterized": len(names) > charts.MOST_SHAPES, "lw": 0}
        axes.fill_between(
            places,
            np.array(room_bps) / 1e6,
            color=charts.TRUTH,
            label="room in its packets",
            **look,
        )
        axes.fill_between(places, np.array(delivered_bps) / 1e6, color=charts.colour(0), **look)
        axes.set_xlabel("UE, by its place in the scenario")
    axes.set_ylabel("Goodput (Mbit/s)")
    axes.set_ylim(bottom=0)
    axes.grid(axis="y")
    charts.add_legend(axes)
    return axes.figure


def constellations(names: Mapping[int, str], symbols: Complex) -> Figure:
    """Of the UEs at these positions, `ABREAST` at most."""
    panels = charts.panels(ABREAST, 2.3, top=0.3)
    for axes, (u, name) in zip(panels, names.items(), strict=False):
        axes.plot(symbols[u].real, symbols[u].imag, ".", ms=3, color=charts.colour(u))
        axes.set(xlim=(-_REACH, _REACH), ylim=(-_REACH, _REACH), xlabel="I", ylabel="Q", aspect=1)
        axes.set(xticks=[-1, 0, 1], yticks=[-1, 0, 1])
        axes.set_title(charts.label(name), parse_math=False, fontsize=9)
    for axes in panels[len(names) :]:
        axes.set_visible(False)
    return panels[0].figure
