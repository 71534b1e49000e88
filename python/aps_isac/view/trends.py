# SPDX-License-Identifier: GPL-3.0-or-later
"""The pictures of a whole run."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure

from ..common import Complex, Real
from ..common.units import decibels
from ..phy.waveform import Waveform
from ..results.stored_channels import STILL, History, Motion, Mover, WindowHistory
from . import charts
from .charts import HALF, WIDE, colour, panel
from .pixels import peak_hold
from .plots import MOST_NAMED
from .tables import time_unit

_IMAGE_PIXELS = 128, 400
_DELAY_PIXELS, UE_PIXELS = 320, 250
_MOST_DOTS, _PATHS_DEPTH_DB = 60, 40
_LEAST_TRACK = 3  # detections


def _time_axis(axes: Axes, end_s: float) -> float:
    """Labels it, and gives the seconds in its unit."""
    unit, seconds = time_unit(end_s)
    axes.set_xlabel(f"Time ({unit})")
    return seconds


def by_ue(
    values: Sequence[float | None], expected: Sequence[float | None], quantity: str
) -> Figure:
    """One figure in dB for each UE, beside what the noise alone should cause."""
    axes = panel(WIDE, 2.5, top=0.3)
    look = {"ls": "", "rasterized": len(values) > charts.MOST_SHAPES}
    if any(each is not None for each in expected):
        level = np.array(expected, float)
        axes.plot(level, marker="_", color="0.25", ms=8, label="from noise alone", zorder=3, **look)
    axes.plot(np.array(values, float), marker="o", color=colour(0), ms=3, label="measured", **look)
    axes.set(xlabel="UE, by its place in the scenario", ylabel=f"{quantity} (dB)")
    axes.locator_params("x", integer=True)
    charts.widen(axes, 6)
    axes.grid()
    charts.add_legend(axes)
    return axes.figure


def windows(waveform: Waveform, history: WindowHistory) -> Figure:
    """Each window as a band in its UE's colour."""
    axes = panel(WIDE, 3)
    end_s = history.frames * waveform.frame_duration_s
    end = int((history.shift + history.taps).max())
    delays = np.linspace(0, end, min(end, _DELAY_PIXELS), endpoint=False)
    owners = np.full((delays.size, len(history.taps)), np.nan)
    for column, (shift, taps) in enumerate(zip(history.shift, history.taps, strict=True)):
        order = np.flatnonzero(taps)[np.argsort(shift[taps > 0])]
        if order.size:
            below = order[np.searchsorted(shift[order], delays, "right") - 1]
            inside = (shift[below] <= delays) & (delays < shift[below] + taps[below])
            owners[inside, column] = below[inside] % charts.COLOUR_COUNT
    shades = ListedColormap([colour(n) for n in range(charts.COLOUR_COUNT)])
    extent = 0, end_s / _time_axis(axes, end_s), -0.5, end - 0.5
    axes.imshow(owners, extent=extent, cmap=shades, vmin=-0.5, vmax=shades.N - 0.5, alpha=0.8)
    axes.set_ylabel("Delay (samples)")
    axes.locator_params("y", integer=True)
    return axes.figure


def _times(axes: Axes, waveform: Waveform, history: History) -> tuple[Real, float]:
    """Of each column, and of the end, in the unit that the axis is given."""
    step = waveform.frame_duration_s / _time_axis(axes, history.frames * waveform.frame_duration_s)
    return np.linspace(0, history.frames - 1, history.cir.shape[1]) * step, history.frames * step


def errors(waveform: Waveform, names: Sequence[str], history: History, nmse_db: Real) -> Figure:
    axes = panel(HALF, 2.6, top=0.45)
    times, end = _times(axes, waveform, history)
    dots = "." if times.size < _MOST_DOTS else None
    lines = [
        axes.plot(times, own, color=colour(u), lw=1, marker=dots)[0]
        for u, own in zip(history.positions, nmse_db, strict=True)
    ]
    axes.set(ylabel="Error (dB)", xlim=(0, end))
    charts.widen(axes, 6)
    axes.grid()
    labels = [charts.label(names[u]) for u in history.positions]
    above = {"loc": "lower right", "bbox_to_anchor": (1, 1), "ncol": 2, "borderaxespad": 0}
    charts.add_named_legend(axes, lines, labels, **above)
    return axes.figure


def impulse_responses(waveform: Waveform, history: History, cir: Complex) -> Figure:
    """From one UE's [column, delay]."""
    axes = panel(HALF, 2.6, top=0.45, left=0.8, scale=True)
    level = decibels(peak_hold(np.abs(cir.T) ** 2, *_IMAGE_PIXELS))
    top_db = float(np.fmax.reduce(level, axis=None, initial=-300))
    extent = 0, _times(axes, waveform, history)[1], *_delay_edges_ns(waveform, cir.shape[1])
    image = axes.imshow(level, extent=extent, vmin=top_db - _PATHS_DEPTH_DB, vmax=top_db)
    charts.add_colour_bar(axes, image, "Power (dB)")
    axes.set_ylabel("Delay (ns)")
    return axes.figure


def _delay_edges_ns(waveform: Waveform, taps: int) -> tuple[float, float]:
    sample_ns = 1e9 / waveform.sample_rate
    return -sample_ns / 2, (taps - 0.5) * sample_ns


def tracks(
    waveform: Waveform, frames: int, rows: Real, truth: Sequence[Real], *, velocity: bool
) -> Figure:
    """Range or velocity over time, from rows and paths that start (time, range, velocity)."""
    axes = panel(HALF, 2.9, top=0.3)
    end_s = frames * waveform.frame_duration_s
    seconds, column = _time_axis(axes, end_s), 1 + velocity
    if truth:
        path = np.concatenate([np.vstack([each, np.full(3, np.nan)]) for each in truth])
        look = {"color": charts.TRUTH, "lw": 6, "rasterized": len(truth) > charts.MOST_SHAPES}
        axes.plot(path[:, 0] / seconds, path[:, column], label="true", **look)

    def draw(chosen: Real, shade: str, text: str | None) -> None:
        look = {"color": shade, "mew": 0, "ms": size, "rasterized": len(rows) > charts.MOST_SHAPES}
        axes.plot(chosen[:, 0] / seconds, chosen[:, column], "o", label=text, **look)

    size = 3.5 if len(rows) < 1000 else 2
    _, track, lengths = np.unique(rows[:, 3], return_inverse=True, return_counts=True)
    is_tracked = (rows[:, 3] > 0) & (lengths[track] >= min(frames, _LEAST_TRACK))
    shades = (rows[:, 3] - 1) % charts.COLOUR_COUNT
    for n, shade in enumerate(np.unique(shades[is_tracked])):
        draw(rows[is_tracked & (shades == shade)], colour(int(shade)), None if n else "tracked")
    if is_tracked.any():
        _fit(axes, waveform, velocity=velocity)  # before false alarms can stretch it
    if not is_tracked.all():
        draw(rows[~is_tracked], "0.35", "stray")
    if not is_tracked.any():
        _fit(axes, waveform, velocity=velocity)
    axes.set_xlim(np.array([-0.02, 1]) * end_s / seconds)
    axes.set_ylabel("Velocity (m/s)" if velocity else "Range (m)")
    axes.grid()
    charts.add_legend(axes, markerscale=5 / size)
    return axes.figure


def _fit(axes: Axes, waveform: Waveform, *, velocity: bool) -> None:
    """Fix the vertical axis round what is drawn, though not far beyond what a radar can show."""
    cell, low, high = waveform.range_resolution_m, 0.0, waveform.unambiguous_range_m
    if velocity:
        cell, high = waveform.velocity_resolution_mps, waveform.max_velocity_mps
        low = -high
    spare = max(cell, 0.03 * (high - low))
    charts.widen(axes, 2 * cell)
    limits = np.clip(axes.get_ylim(), low - spare, high + spare)
    if limits[0] < limits[1]:
        axes.set_ylim(limits)


def motion(waveform: Waveform, names: Sequence[str], sensed: Motion) -> Figure:
    """A row for each UE."""
    labels = [charts.label(name) for name in names] if len(names) <= MOST_NAMED else []
    left = max([0.7, *(0.2 + 0.1 * charts.text_width(each) for each in labels)])
    height = 0.65 + (max(0.19 * len(labels), 1.1) if labels else 2.8)
    axes = panel(WIDE, height, left=left, scale=True)
    end_s = sensed.frames * waveform.frame_duration_s
    extent = 0, end_s / _time_axis(axes, end_s), len(names) - 0.5, -0.5
    scores = peak_hold(sensed.scores, UE_PIXELS, sensed.scores.shape[1])
    # A still cell's noise must not be stretched to look like motion.
    top = max(float(np.nanmax(scores)), STILL)
    image = axes.imshow(scores, origin="upper", extent=extent, vmin=0, vmax=top)
    charts.add_colour_bar(axes, image, "Motion score")
    if labels:
        axes.set_yticks(range(len(labels)), labels, parse_math=False)
    else:
        axes.set_ylabel("UE, by its place in the scenario")
    return axes.figure


def spectrogram(waveform: Waveform, sensed: Motion, mover: Mover) -> Figure:
    axes = panel(HALF, 2.6, left=0.8, scale=True)
    end_s = sensed.frames * waveform.frame_duration_s
    _show_doppler(axes, waveform, sensed, mover.spectrogram, (0, end_s / _time_axis(axes, end_s)))
    return axes.figure


def delay_doppler(waveform: Waveform, sensed: Motion, mover: Mover) -> Figure:
    axes = panel(HALF, 2.6, left=0.8, scale=True)
    _show_doppler(axes, waveform, sensed, mover.map, _delay_edges_ns(waveform, mover.map.shape[1]))
    axes.set_xlabel("Delay (ns)")
    return axes.figure


def _show_doppler(
    axes: Axes, waveform: Waveform, sensed: Motion, power: Real, across: tuple[float, float]
) -> None:
    level = decibels(peak_hold(power, *_IMAGE_PIXELS))
    top_db = float(np.fmax.reduce(level, axis=None, initial=-300))
    extent = *across, *charts.edges(sensed.doppler_hz, 1 / waveform.frame_duration_s)
    image = axes.imshow(level, extent=extent, vmin=top_db - charts.DEPTH_DB, vmax=top_db)
    charts.add_colour_bar(axes, image, "Power (dB)")
    axes.set_ylabel("Doppler (Hz)")
