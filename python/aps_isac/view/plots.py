# SPDX-License-Identifier: GPL-3.0-or-later
"""The pictures of a run's last frame."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from ..dsp.allocation import Allocation
from ..dsp.arrays import Complex, Real
from ..dsp.detection import Detection
from ..dsp.scoring import decibels
from ..dsp.sensing import Sensed, doppler_axis_hz
from ..dsp.waveform import Waveform

_MAX_LABELS = 24
_MAX_PIXELS = 512
_MAP_DEPTH_DB = 60
_LABEL_LENGTH = 16


def _label(name: str) -> str:
    return name if len(name) <= _LABEL_LENGTH else name[: _LABEL_LENGTH - 1] + "…"


def windows(allocation: Allocation, cir: Complex | None) -> Figure:
    """The delay axis with each UE's window, and its impulse response [ue, delay] inside it."""
    figure = Figure(figsize=(8.5, 2.9), layout="constrained")
    axes = figure.subplots()
    colours = [f"C{position % 10}" for position in range(len(allocation))]
    spans = [(each.shift - 0.5, each.taps) for each in allocation]
    axes.broken_barh(
        spans, (0, 1), transform=axes.get_xaxis_transform(), color=colours, alpha=0.18, lw=0
    )
    if cir is not None:
        taps = [each.taps for each in allocation]
        delays = np.concatenate([each.shift + np.arange(each.taps) for each in allocation])
        heights = np.concatenate([np.abs(row[:n]) for row, n in zip(cir, taps, strict=True)])
        width = np.clip(300 / allocation.waveform.subcarriers, 0.4, 3)
        axes.vlines(delays, 0, heights, colors=np.repeat(colours, taps), lw=width)
    if len(allocation) <= _MAX_LABELS:
        for each in allocation.admitted:
            axes.text(
                each.shift + (each.taps - 1) / 2,
                1.02,
                _label(each.name),
                transform=axes.get_xaxis_transform(),
                rotation=45,
                rotation_mode="anchor",
                parse_math=False,
            )
    axes.set(xlabel="Delay (samples)", ylabel="Magnitude", ylim=(0, None))
    axes.set_xlim(-0.5, allocation.waveform.subcarriers - 0.5)
    return figure


def responses(allocation: Allocation, cfr: Complex, truth: Complex | None) -> Figure:
    """The frequency responses [ue, subcarrier] of the first UEs, one panel each."""
    waveform = allocation.waveform
    shown = [position for position, ue in enumerate(allocation) if ue.taps][:4]
    columns = min(len(shown), 2)
    rows = -(-len(shown) // columns)
    figure = Figure(figsize=(8.5, 0.6 + 2.1 * rows), layout="constrained")
    frequency_mhz = waveform.active_k * waveform.spacing_hz / 1e6
    for panel, position in enumerate(shown, 1):
        axes = figure.add_subplot(rows, columns, panel)
        if truth is not None:
            level = decibels(np.abs(truth[position]) ** 2)
            axes.plot(frequency_mhz, level, color="0.75", lw=4, label="true")
        level = decibels(np.abs(cfr[position]) ** 2)
        axes.plot(frequency_mhz, level, color=f"C{position % 10}", lw=1.2, label="estimated")
        axes.set_title(allocation[position].name, parse_math=False, fontsize="medium")
        axes.set(xlabel="Frequency from the carrier (MHz)", ylabel="Gain (dB)")
        if panel == 1 and truth is not None:
            axes.legend(fontsize="small")
    return figure


def sensing(allocation: Allocation, sensed: Sensed, spectra: Sequence[tuple[int, Real]]) -> Figure:
    """Maps and spectrograms of the UEs in `spectra`: pairs of a last frame and [ue, Doppler]."""
    period_s, (_, length, taps) = allocation.waveform.frame_duration_s, sensed.maps.shape
    doppler = _edges(doppler_axis_hz(length, period_s), 1 / period_s)
    times = (spectra[0][0] + 1 - length) * period_s, (spectra[-1][0] + 1) * period_s
    columns = np.stack([each for _, each in spectra], axis=-1)  # [ue, Doppler, interval]
    figure = Figure(figsize=(8.5, 4.4), layout="constrained")
    grid = figure.subplots(2, len(columns), sharey=True, squeeze=False)
    top_db = float(decibels(float(np.nanmax(columns))))
    look = {"origin": "lower", "aspect": "auto", "vmin": top_db - _MAP_DEPTH_DB, "vmax": top_db}
    for position, (above, below) in enumerate(grid.T):
        above.imshow(decibels(sensed.maps[position]), extent=(-0.5, taps - 0.5, *doppler), **look)
        above.set_title(_label(allocation[position].name), parse_math=False, fontsize="medium")
        above.set_xlabel("Delay (samples)")
        extent = (times[0] * 1e3, times[1] * 1e3, *doppler)
        image = below.imshow(decibels(columns[position]), extent=extent, **look)
        below.set_xlabel("Time (ms)")
    for axes in grid[:, 0]:
        axes.set_ylabel("Doppler (Hz)")
    figure.colorbar(image, ax=grid, label="Power (dB)")
    return figure


def _peak_hold(power: Real) -> Real:
    """A map small enough to draw, in which no peak falls between the pixels."""
    for axis, size in enumerate(power.shape):
        starts = np.linspace(0, size, min(size, _MAX_PIXELS), endpoint=False).astype(int)
        power = np.maximum.reduceat(power, starts, axis=axis)
    return power


def _edges(centres: Real, span: float) -> tuple[float, float]:
    start = float(centres[0]) - span / centres.size / 2
    return start, start + span


def show_map(axes: Axes, waveform: Waveform, power: Real, depth_db: float) -> AxesImage:
    """Draw a map [velocity, range] in dB, on axes in m and m/s."""
    rows, columns = power.shape
    ranges = waveform.range_axis_m(columns * waveform.slots // waveform.subcarriers)
    velocities = waveform.velocity_axis_mps(rows // waveform.symbols)
    extent = (
        *_edges(ranges, waveform.unambiguous_range_m),
        *_edges(velocities, 2 * waveform.max_velocity_mps),
    )
    level = decibels(_peak_hold(power))
    return axes.imshow(
        level,
        origin="lower",
        extent=extent,
        aspect="auto",
        interpolation="nearest",
        vmin=level.max() - depth_db,
    )


def radar_map(
    allocation: Allocation,
    power: Real,
    detections: Sequence[Detection],
    truth: Sequence[tuple[float, float]],
) -> Figure:
    """A map [velocity, range], with its detections and any true (range, velocity)."""
    waveform = allocation.waveform
    figure = Figure(figsize=(8.5, 4.2), layout="constrained")
    axes = figure.subplots()
    image = show_map(axes, waveform, power, _MAP_DEPTH_DB)
    extent = image.get_extent()
    figure.colorbar(image, label="Power (dB)")
    if waveform.prefix_range_m < extent[1]:
        axes.axvline(waveform.prefix_range_m, color="w", ls=":", lw=1, label="end of the prefix")
    if detections:
        found = np.array(detections)
        axes.plot(found[:, 0], found[:, 1], "o", mfc="none", mec="w", ms=14, label="detected")
    if truth:
        axes.plot(*np.transpose(truth), "+", color="red", ms=7, label="true")
    axes.set(xlabel="Range (m)", ylabel="Velocity (m/s), positive approaching")
    axes.set(xlim=extent[:2], ylim=extent[2:])
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper right", facecolor="0.25", labelcolor="w", fontsize="small")
    return figure
