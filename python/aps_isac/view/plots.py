# SPDX-License-Identifier: GPL-3.0-or-later
"""The pictures of a run's last frame."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from ..common import Complex, Real
from ..common.units import decibels
from ..phy.uplink.separator import impulse_response
from ..phy.waveform import Assignment, Waveform
from ..results.last_frame import RadarFrame
from ..results.stored_channels import Response
from . import charts
from .charts import WIDE, colour, panel
from .pixels import peak_hold

MOST_NAMED = 24
_MAP_PIXELS = 256, 512
_LEAST_MAP_CELLS, _LEAST_DEPTH_DB = 32, 30
_NAMES_ACROSS = 38


def windows(
    ues: Sequence[Assignment],
    cir: Complex | None,
    shown: Sequence[int],
    *,
    span: tuple[float, float],
    named: bool,
) -> Figure:
    """A span of the delay axis, with the windows `shown` and their responses [ue, delay]."""
    own = [ues[u] for u in shown]
    colours = [colour(u) for u in shown]
    texts = [charts.label(ue.name) for ue in own] if named else []
    top = 0.3 + 0.075 * max(map(charts.text_width, texts)) if texts else 0.15
    axes = panel(WIDE, 2.2 + top, top=top)
    axes.broken_barh(
        [(ue.shift - 0.5, ue.taps) for ue in own],
        (0, 1),
        transform=axes.get_xaxis_transform(),
        color=colours,
        alpha=0.16,
        lw=0,
        rasterized=len(own) > charts.MOST_SHAPES,
    )
    if cir is None:
        axes.set_yticks([])
    else:
        heights = [np.abs(cir[u, : ues[u].taps]) for u in shown]
        sizes = [each.size for each in heights]
        delays = np.concatenate([ue.shift + np.arange(n) for ue, n in zip(own, sizes, strict=True)])
        stems = np.nan_to_num(np.concatenate(heights), posinf=0)
        axes.vlines(
            delays,
            0,
            stems,
            colors=np.repeat(colours, sizes),
            lw=np.clip(350 / (span[1] - span[0]), 0.4, 4),
            rasterized=delays.size > charts.MOST_SHAPES,
        )
        axes.set(ylabel="Magnitude", ylim=(0, 1.05 * stems.max() or 1))
    axes.set(xlabel="Delay (samples)", xlim=(span[0] - 0.5, span[1] - 0.5))
    axes.locator_params("x", integer=True)
    if named:
        _write_names(axes, texts, [ue.shift + (ue.taps - 1) / 2 for ue in own], colours)
    return axes.figure


def _write_names(
    axes: Axes, texts: Sequence[str], centres: Sequence[float], colours: Sequence[str]
) -> None:
    """Each above its centre, or as near as the others and the picture's edge leave room for."""
    low, high = axes.get_xlim()
    gap = (high - low) / _NAMES_ACROSS
    places = list(centres)
    for n in range(1, len(places)):
        places[n] = max(places[n], places[n - 1] + gap)
    limit = high
    for n in reversed(range(len(places))):
        places[n] = min(places[n], limit, high - gap * (charts.text_width(texts[n]) / 3 - 0.5))
        limit = places[n] - gap
    along = axes.get_xaxis_transform()
    for text, centre, place, own in zip(texts, centres, places, colours, strict=True):
        axes.plot([centre, place], [1, 1.05], color=own, lw=0.8, transform=along, clip_on=False)
        axes.text(
            place,
            1.06,
            text,
            transform=along,
            rotation=45,
            rotation_mode="anchor",
            parse_math=False,
        )


def _draw_tones(axes: Axes, waveform: Waveform, known: Any, values: Real, **look: Any) -> None:
    dots = "." if waveform.stride > 1 or values.size == 1 else None
    frequency_mhz = waveform.active_k[known] * waveform.spacing_hz / 1e6
    look = {"marker": dots, "ms": 4, "rasterized": values.size > charts.MOST_SHAPES} | look
    axes.plot(frequency_mhz, values, **look)
    axes.set_xlabel("Frequency from the carrier (MHz)")
    axes.grid(True)


def draw_gain(axes: Axes, waveform: Waveform, cfr: Complex, **look: Any) -> None:
    known = ~np.isnan(cfr)
    _draw_tones(axes, waveform, known, decibels(np.abs(cfr[known]) ** 2), **look)
    axes.set_ylabel("Gain (dB)")


def draw_phase(axes: Axes, waveform: Waveform, cfr: Complex, **look: Any) -> None:
    """Unwrapped, and within half a turn of 0 in the middle of the band."""
    known = ~np.isnan(cfr)
    turns = np.unwrap(np.angle(cfr[known])) / (2 * np.pi)
    whole = np.round(turns[turns.size // 2 :][:1])
    _draw_tones(axes, waveform, known, 360 * (turns - whole), **look)
    axes.set_ylabel("Phase (degrees)")


def draw_taps(axes: Axes, waveform: Waveform, cir: Complex, **look: Any) -> None:
    """Down to 50 dB under the strongest that the axes hold."""
    delay_ns = np.arange(cir.size) / waveform.sample_rate * 1e9
    look = {"marker": "o", "ms": 3, "rasterized": cir.size > charts.MOST_SHAPES} | look
    axes.plot(delay_ns, decibels(np.abs(cir) ** 2), **look)
    if np.isfinite(top := axes.dataLim.y1):
        axes.set_ylim(top - 50, top + 3)
    axes.set(xlabel="Delay (ns)", ylabel="Impulse response (dB)")
    axes.grid(True)


def response(waveform: Waveform, each: Response, taps: int) -> Figure:
    """One UE's gain and phase over the subcarriers that it uses, and its impulse response."""
    gain, phase, delays = charts.panels(3, 2.3, top=0.3)
    truth = {"color": charts.TRUTH, "lw": 4.5, "marker": None, "label": "true"}
    ours = {"color": colour(each.position), "lw": 1.2, "label": "estimated"}
    for cfr, look in (each.true, truth), (each.estimated, ours):
        if cfr is not None:
            draw_gain(gain, waveform, cfr, **look)
            cfr = np.where(np.isnan(each.estimated), np.nan, cfr)
            draw_phase(phase, waveform, cfr, **look)
            draw_taps(delays, waveform, impulse_response(waveform, cfr, taps), **look)
    charts.widen(gain, 6)
    charts.widen(phase, 30)
    charts.add_legend(delays)
    return gain.figure


def show_map(
    axes: Axes, waveform: Waveform, power: Real, depth_db: float, *, columns: int | None = None
) -> AxesImage:
    """Draw a map [velocity, range] in dB, on axes in m and m/s; if given, its first `columns`."""
    rows, size = power.shape
    ranges = waveform.range_axis_m(size * waveform.slots // waveform.subcarriers)[:columns]
    velocities = waveform.velocity_axis_mps(rows // waveform.symbols)
    extent = (
        *charts.edges(ranges, waveform.unambiguous_range_m * ranges.size / size),
        *charts.edges(velocities, 2 * waveform.max_velocity_mps),
    )
    level = decibels(peak_hold(power[:, :columns], *_MAP_PIXELS))
    return axes.imshow(
        level,
        origin="lower",
        extent=extent,
        aspect="auto",
        interpolation="nearest",
        vmin=level.max() - depth_db,
    )


def map_reach_m(waveform: Waveform, radar: RadarFrame) -> float:
    """How much of a map to show. The ranges beyond the prefix are most of it, and mostly noise."""
    marked = [each[0] for each in (*radar.detections, *(radar.targets or ()))]
    least = max(1.25 * waveform.prefix_range_m, _LEAST_MAP_CELLS * waveform.range_resolution_m)
    return min(max([least, *(1.15 * each for each in marked)]), waveform.unambiguous_range_m)


def radar_map(waveform: Waveform, radar: RadarFrame) -> Figure:
    axes = panel(WIDE, 3.9, top=0.35, scale=True)
    charts.add_colour_bar(axes, draw_map(axes, waveform, radar), "Power (dB)")
    return axes.figure


def draw_map(axes: Axes, waveform: Waveform, radar: RadarFrame) -> AxesImage:
    """With its detections and its true targets."""
    fraction = map_reach_m(waveform, radar) / waveform.unambiguous_range_m
    columns = math.ceil(fraction * radar.power.shape[1])
    image = show_map(axes, waveform, radar.power, charts.DEPTH_DB, columns=columns)
    image.set_interpolation("none")
    # The scale starts at the noise, and a map of noise alone stays dark.
    low, high = image.get_clim()
    low = max(low, float(np.median(image.get_array().data)))
    image.set_clim(low, max(high, low + _LEAST_DEPTH_DB))
    extent = image.get_extent()
    if waveform.prefix_range_m < extent[1]:
        axes.axvline(waveform.prefix_range_m, color="w", ls=":", lw=1, label="end of the prefix")
    if radar.detections:
        found = np.array(radar.detections)[:, :2].T
        many = len(radar.detections) > charts.MOST_SHAPES
        axes.plot(*found, "o", mfc="none", mec="w", ms=18, label="detected", rasterized=many)
    if radar.targets:
        axes.plot(*np.transpose(radar.targets), "+", color="#ff3b30", ms=10, mew=1.4, label="true")
    axes.set(xlabel="Range (m)", ylabel="Velocity (m/s), positive approaching")
    axes.set(xlim=extent[:2], ylim=extent[2:])
    charts.add_legend(axes, frameon=True, facecolor="0.2", labelcolor="w", markerscale=0.6)
    return image
