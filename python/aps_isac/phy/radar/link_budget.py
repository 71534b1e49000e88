# SPDX-License-Identifier: GPL-3.0-or-later
"""What a map makes of an echo, by formula."""

import math
from typing import Any

import numpy as np

from ...common.units import decibels
from ..waveform import Waveform, slot_taper, taper
from .settings import RadarSettings

_CLEARLY_SEEN_DB = 15  # about where the usual thresholds lie
_LEAST_CELLS = 0.15  # of velocity. What is slower goes as the clutter's drift
_LEFT_A_CELL = 0.85  # of a slow target's amplitude, after the mean has gone


def processing_gain_db(waveform: Waveform, window: str) -> float:
    """From the SNR on one subcarrier to that of a peak on a bin: M N, less the window's loss."""
    tapers = taper(window, waveform.symbols), slot_taper(waveform, window, 0)
    gain = math.prod(each.sum() ** 2 / (each**2).sum() for each in tapers)
    return float(decibels(gain * waveform.amplitude**2))


def is_leakage(waveform: Waveform, range_m: Any, velocity_mps: Any) -> Any:
    """Whether detections lie where a radar's own transmitter does."""
    nearest_m = np.minimum(range_m, waveform.unambiguous_range_m - range_m)
    is_near = abs(nearest_m) + abs(velocity_mps) <= waveform.range_resolution_m / 10
    return is_near & (abs(velocity_mps) <= waveform.velocity_resolution_mps / 2)


def slow_loss_db(waveform: Waveform, settings: RadarSettings, velocity_mps: float) -> float:
    """What taking out the mean takes of a slow target's peak."""
    cells = abs(math.remainder(velocity_mps / waveform.velocity_resolution_mps, waveform.symbols))
    if settings.clutter != "mean" or cells >= 1:
        return 0.0
    return -math.inf if cells < _LEAST_CELLS else float(decibels((_LEFT_A_CELL * cells) ** 2))


def is_erased(
    waveform: Waveform, settings: RadarSettings, velocity_mps: float, snr_db: float
) -> bool:
    """Whether taking out the mean takes a target too, whose echo has this SNR on a subcarrier."""
    if not (loss_db := slow_loss_db(waveform, settings, velocity_mps)):
        return False
    peak_db = snr_db + processing_gain_db(waveform, settings.window)
    return math.isinf(loss_db) or peak_db + loss_db < _CLEARLY_SEEN_DB <= peak_db
