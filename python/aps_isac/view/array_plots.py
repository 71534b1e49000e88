# SPDX-License-Identifier: GPL-3.0-or-later
"""The figures of the array functions' results. They are pyplot's, so that `plt.show()` works."""

from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..common import Complex
from ..phy.uplink.separator import impulse_response
from ..phy.waveform import Waveform
from ..results.last_frame import RadarFrame
from . import charts, plots

_WIDTH, _ROW = 10, 3.4  # inches


def new_figure(*, channels: bool, maps: int) -> tuple[Figure, list[Any]]:
    """And its rows: three axes for the channels, and then one for each map."""
    figure = pyplot.figure(figsize=(_WIDTH, _ROW * (channels + maps)), constrained_layout=True)
    parts = figure.subfigures(channels + maps, squeeze=False)[:, 0]
    return figure, [
        part.subplots(1, 3 if channels and not n else 1) for n, part in enumerate(parts)
    ]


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
    axes.set_title(title, loc="left", parse_math=False)
