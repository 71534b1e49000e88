# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads from `csi.h5` and `last_frame.h5` as much as a picture can show."""

import itertools
import math
from collections.abc import Container, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..common import Complex, Index, Real
from ..phy.waveform import Assignment

_MOST_RESPONSES, _MOST_MOVERS = 4, 2
_MOST_COLUMNS, _MOST_TRIED = 400, 32
STILL = 0.05  # a motion score that noise stays under
_STANDS_OUT, _ROUND_OFF = 200, 1e-6
_BLOCK_VALUES = 2**20


class Response(NamedTuple):
    position: int
    estimated: Complex  # [active subcarrier]
    true: Complex | None
    antennas: Complex = np.zeros((0, 0), np.complex64)  # [antenna, active subcarrier], if several
    angle_deg: float = math.nan


class Channels(NamedTuple):
    """One frame at the base station."""

    frame: int
    windows: list[Assignment]
    cir: Complex  # [ue, delay]
    responses: list[Response]


class WindowHistory(NamedTuple):
    """The columns divide `frames` evenly. Each has the windows of the last frame stored by then."""

    frames: int
    shift: Real  # [column, ue]
    taps: Real


class History(NamedTuple):
    """Of a few UEs, in columns like those of `WindowHistory`."""

    frames: int
    positions: list[int]
    cir: Complex  # [ue, column, delay]
    nmse_db: Real | None  # [ue, column]


class Mover(NamedTuple):
    position: int
    spectrogram: Real  # [Doppler, column]
    map: Real  # [Doppler, delay], of the interval in which it moved most
    map_frame: int  # the last of that interval


class Motion(NamedTuple):
    """The columns divide `frames` evenly. Each holds the peaks of its intervals, or NaN."""

    frames: int
    intervals: int
    scores: Real  # [ue, column]
    doppler_hz: Real
    movers: list[Mover]


def frames_stored(csi: Any) -> int:
    """A run that was cut off may have left some datasets longer than others."""
    names = ["frame", "cfr", "cir", "status/shift", "status/taps"]
    names += ["cfr_antennas", "status/angle_deg"] * ("cfr_antennas" in csi)
    return min(len(csi[name]) for name in names)


def read_channels(
    file: Any, at: tuple[int, ...], ues: Sequence[Assignment], ranking: Sequence[int]
) -> Channels:
    """The frame at an index of `csi.h5`, or with none that of `last_frame.h5`.

    Args:
        ranking: Every UE's position. The responses are spread over it, from one end to the other.
    """
    shifts, taps, cir = (file[name][at] for name in ("status/shift", "status/taps", "cir"))
    windows = [
        Assignment(ue.name, shift=float(shift), taps=int(length), slot=ue.slot)
        for ue, shift, length in zip(ues, shifts, taps, strict=True)
    ]
    known = [u for u in ranking if windows[u].taps and np.isfinite(cir[u]).all()]
    picks = np.linspace(0, len(known) - 1, min(len(known), _MOST_RESPONSES)).round().astype(int)
    responses = [
        Response(u, file["cfr"][(*at, u)], file["true_cfr"][u] if "true_cfr" in file else None)
        for u in (known[n] for n in picks)
    ]
    if "cfr_antennas" in file:
        every, angles = file["cfr_antennas"], file["status/angle_deg"][at]
        responses = [
            each._replace(antennas=every[(*at, each.position)], angle_deg=angles[each.position])
            for each in responses
        ]
    return Channels(int(file["frame"][at]), windows, cir, responses)


def _sampled_rows(csi: Any, count: int) -> tuple[int, Index]:
    """The frames that so many rows span, and for each column the last row stored by then."""
    numbers = csi["frame"]
    frames = int(numbers[count - 1]) + 1
    wanted = np.linspace(0, frames - 1, min(frames, _MOST_COLUMNS)).round().astype(int)
    if frames == count:
        return frames, wanted
    step = max(count // (8 * _MOST_COLUMNS), 1)  # some were dropped
    return frames, step * np.maximum(np.searchsorted(numbers[:count:step], wanted, "right") - 1, 0)


def read_history(csi: Any, positions: Sequence[int]) -> History | None:
    """Of these UEs. None if there is no UE, or only one frame."""
    errors = csi.get("nmse_db")
    count = min(frames_stored(csi), math.inf if errors is None else len(errors))
    if count < 2 or not positions:
        return None
    frames, rows = _sampled_rows(csi, int(count))
    stored, columns = np.unique(rows, return_inverse=True)

    def over_time(dataset: Any) -> Any:
        return np.array([dataset[stored, u][columns] for u in positions])

    nmse_db = None if errors is None else over_time(errors)
    is_scored = nmse_db is not None and np.isfinite(nmse_db).any()
    return History(frames, list(positions), over_time(csi["cir"]), nmse_db if is_scored else None)


def read_window_history(csi: Any) -> WindowHistory | None:
    """None if the windows are the same in every column."""
    frames, rows = _sampled_rows(csi, frames_stored(csi))
    shift, taps = (
        np.array([each[row] for row in rows]) for each in (csi["status/shift"], csi["status/taps"])
    )
    moves = (shift != shift[0]).any() or (taps != taps[0]).any()
    return WindowHistory(frames, shift, taps) if moves and taps.any() else None


def _shows_a_mover(power: Real) -> bool:
    """Whether a map [Doppler, delay] has a path off 0 Hz that stands out of its delay's noise."""
    moving = np.delete(power, len(power) // 2, axis=0)
    least = np.maximum(_STANDS_OUT * np.quantile(power, 0.25, axis=0), _ROUND_OFF * power.max())
    return bool((moving > np.maximum(least, _STANDS_OUT * np.median(power))).any())


def read_motion(csi: Any, redrawn: Container[int] = ()) -> Motion | None:
    """Every UE's score over the run, and more of those that moved most. None if none is known.

    Args:
        redrawn: The UEs whose channels are drawn anew for every frame. Their scores are chance.
    """
    if "sensing" not in csi:
        return None
    ends, motion, spectra, maps = (
        csi[f"sensing/{name}"] for name in ("frame", "motion", "spectrogram", "map")
    )
    if not (count := min(map(len, (ends, motion, spectra, maps)))):
        return None
    length = spectra.shape[-1]
    frames = int(ends[count - 1]) + 1
    columns = min(frames, _MOST_COLUMNS)

    def peaks(dataset: Any, *where: int) -> tuple[Real, Real]:
        """[value, column], and for each value the interval that has its highest."""
        width = dataset.shape[-1]
        held = np.full((columns, width), np.nan, np.float32)
        highest, when = np.full(width, -np.inf), np.zeros(width, int)
        step = max(_BLOCK_VALUES // width, 1)
        for start in range(0, count, step):
            rows = slice(start, min(start + step, count))
            block = dataset[(rows, *where)]
            first, after = ((ends[rows] + 1 - back) * columns // frames for back in (length, 0))
            last = np.maximum(first, after - 1)
            for offset in range((last - first).max() + 1):
                used, starts = np.unique(np.minimum(first + offset, last), return_index=True)
                held[used] = np.fmax(held[used], np.fmax.reduceat(block, starts))
            block = np.nan_to_num(block, nan=-np.inf)
            when = np.where(block.max(axis=0) > highest, start + block.argmax(axis=0), when)
            highest = np.maximum(highest, block.max(axis=0))
        return held.T, when

    scores, when = peaks(motion)
    if np.isnan(scores).all():
        return None
    scores[[u in redrawn for u in range(len(scores))]] = np.nan
    strongest = np.fmax.reduce(scores, axis=1)
    ranked = [u for u in np.argsort(-strongest, kind="stable").tolist() if strongest[u] >= 0]
    moving = (
        u for u in ranked[:_MOST_TRIED] if strongest[u] > STILL or _shows_a_mover(maps[when[u], u])
    )
    movers = [
        Mover(u, peaks(spectra, u)[0], maps[when[u], u], int(ends[when[u]]))
        for u in itertools.islice(moving, _MOST_MOVERS)
    ]
    return Motion(frames, count, scores, csi["sensing/doppler_hz"][:], movers)
