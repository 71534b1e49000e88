# SPDX-License-Identifier: GPL-3.0-or-later
"""The pictures that several antennas give."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from ..common import Complex, Real
from ..common.units import decibels
from ..phy.antennas import Antennas
from ..phy.antennas.array import angle_axis_deg, angle_delay_power
from ..phy.waveform import Waveform
from ..results.last_frame import RadarFrame
from ..results.stored_channels import Response
from . import above, charts

_DELAYS, _BEFORE, _DEPTH_DB = 160, 2, 25


def angle_delay(waveform: Waveform, antennas: Antennas, each: Response, taps: int) -> Figure:
    axes = charts.panel(charts.HALF, 2.9, top=0.3, scale=True)
    image = draw_angle_delay(axes, waveform, antennas, each.antennas, taps, each.angle_deg)
    charts.add_colour_bar(axes, image, "Power (dB)")
    return axes.figure


def draw_angle_delay(
    axes: Axes, waveform: Waveform, antennas: Antennas, cfr: Complex, taps: int, angle_deg: float
) -> AxesImage:
    """Of one UE's [antenna, active subcarrier], with the angle that the base station reports."""
    delays, angles = np.linspace(-_BEFORE, taps + 1, _DELAYS), angle_axis_deg(antennas)
    level = decibels(angle_delay_power(waveform, antennas, cfr, delays, angles) + 1e-30)
    ends_ns = delays[[0, -1]] / waveform.sample_rate * 1e9
    look = {"origin": "lower", "aspect": "auto", "vmin": level.max() - _DEPTH_DB}
    image = axes.imshow(level, extent=(*ends_ns, *angles[[0, -1]]), **look)
    if np.isfinite(angle_deg):
        axes.axhline(angle_deg, color="#ff3b30", ls="--", lw=1, label="its angle")
    axes.set(xlabel="Delay (ns)", ylabel="Angle (degrees)", yticks=angles[:: angles.size // 6])
    charts.add_legend(axes)
    return image


def from_above(waveform: Waveform, antennas: Antennas, radar: RadarFrame, rows: Real) -> Figure:
    axes = charts.panel(charts.WIDE, 4.6, top=0.35)
    draw_from_above(axes, waveform, antennas, radar, rows)
    return axes.figure


def draw_from_above(
    axes: Axes, waveform: Waveform, antennas: Antennas, radar: RadarFrame, rows: Real
) -> None:
    """One frame's detections, and those of the whole run from [row, (range, track, angle)]."""
    found = np.reshape([(each.range_m, each.angle_deg) for each in radar.detections], (-1, 2))
    found, rows = found[np.isfinite(found[:, 1])], rows[np.isfinite(rows[:, 2]) & (rows[:, 1] > 0)]
    true = [
        (r, a)
        for (r, _), a in zip(radar.targets or (), radar.target_angles_deg or (), strict=False)
    ]
    is_round = bool(angle_axis_deg(antennas)[-1] > 90) or any(abs(a) > 90 for _, a in true)
    ranges = [*found[:, 0], *(r for r, _ in true), *rows[:, 0]]
    reach = above.reach_m(ranges, 4 * waveform.range_resolution_m)
    axes.plot(*above.grid(reach, is_round=is_round), color="0.88", lw=0.8)
    for angle in above.spokes_deg(is_round=is_round):
        place = above.places(1.06 * reach, angle)
        axes.text(*place, f"{angle}°", ha="center", va="center", color="0.4", fontsize="small")
    if len(rows):
        look: dict[str, Any] = {
            "s": 9,
            "lw": 0,
            "rasterized": len(rows) > charts.MOST_SHAPES,
            "zorder": 3,
        }
        colours = [charts.colour(int(track) - 1) for track in rows[:, 1]]
        axes.scatter(*above.places(rows[:, 0], rows[:, 2]), c=colours, label="tracked", **look)
    if len(found):
        look = {
            "mfc": "none",
            "mec": "0.15",
            "ms": 14,
            "rasterized": len(found) > charts.MOST_SHAPES,
        }
        axes.plot(*above.places(*found.T), "o", label="detected", **look)
    if true:
        look = {"color": "#ff3b30", "ms": 9, "mew": 1, "label": "true", "zorder": 2}
        axes.plot(*above.places(*np.transpose(true)), "+", **look)
    axes.plot(0, 0, "^", color="0.15", ms=7)
    edge = 1.13 * reach
    axes.set(xlim=(edge, -edge), ylim=(-edge if is_round else -0.05 * reach, edge), aspect=1)
    axes.set(xlabel=above.ACROSS, ylabel=above.ALONG)
    charts.add_legend(axes)
