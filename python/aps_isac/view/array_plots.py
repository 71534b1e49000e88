# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of the array functions' results. They are pyplot's, so that `plt.show()` works."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..common import Complex
from ..phy.antennas import Antennas
from ..phy.uplink.separator import impulse_response
from ..phy.waveform import Waveform
from ..results.last_frame import RadarFrame
from ..results.scene.stored import Overview
from . import angle_plots, charts, map_report, plots

_WIDTH, _ROW = 10, 3.4  # inches
_OVER_LEGEND = 26  # points


def new_figure(*rows: int) -> tuple[Figure, list[Any]]:
    """And its rows, each with so many axes abreast."""
    figure = pyplot.figure(figsize=(_WIDTH, _ROW * len(rows)), constrained_layout=True)
    parts = zip(figure.subfigures(len(rows), squeeze=False)[:, 0], rows, strict=True)
    return figure, [part.subplots(1, count, squeeze=False)[0] for part, count in parts]


def draw_channels(
    axes: Sequence[Axes],
    waveform: Waveform,
    cfr: Complex,
    taps: int,
    shown: Mapping[int, str],
    title: str,
) -> None:
    """Of one frame's [ue, subcarrier], the UEs whose positions and names are `shown`."""
    gain, phase, delays = axes
    for u in shown:
        look = {"color": charts.colour(u), "lw": 1.2}
        plots.draw_gain(gain, waveform, cfr[u], **look)
        plots.draw_phase(phase, waveform, cfr[u], **look)
        plots.draw_taps(delays, waveform, impulse_response(waveform, cfr[u], taps), **look)
    charts.widen(gain, 6)
    phase.set_title(title)
    labels = [charts.label(name) for name in shown.values()]
    charts.add_named_legend(delays, gain.lines, labels, loc="upper left", bbox_to_anchor=(1, 1))


def draw_map(axes: Axes, waveform: Waveform, radar: RadarFrame, title: str) -> None:
    axes.figure.colorbar(plots.draw_map(axes, waveform, radar), ax=axes, label="Power (dB)")
    axes.set_title(title, loc="left", pad=_OVER_LEGEND, parse_math=False)


def draw_angle_delay(
    axes: Axes,
    waveform: Waveform,
    antennas: Antennas,
    cfr: Complex,
    taps: int,
    angle_deg: float,
    name: str,
) -> None:
    image = angle_plots.draw_angle_delay(axes, waveform, antennas, cfr, taps, angle_deg)
    axes.figure.colorbar(image, ax=axes, label="Power (dB)")
    axes.set_title(charts.label(name), loc="left", parse_math=False)


def map_figure(scene: Overview) -> Figure:
    figure = pyplot.figure(figsize=(_WIDTH, 2 * _ROW), constrained_layout=True)
    map_report.draw_overview(figure.subplots(), scene)
    return figure


draw_from_above = angle_plots.draw_from_above
