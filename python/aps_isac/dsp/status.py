# SPDX-License-Identifier: GPL-3.0-or-later
"""What the base station can say of each UE."""

from dataclasses import dataclass, fields

import numpy as np

from .arrays import Real
from .band import FINE
from .learning import Model

_FIRST_PATH_SHARE = 0.01
_SPILL_SHARE = 0.01
# What lies this many times over the noise at one delay is a path.
_DETECTABLE = 8
# A path on a window's edge may be learned this many points beside it.
_EDGE_POINTS = 2


@dataclass
class Status:
    """Arrays over the UEs. The measurements are NaN for one that has no window or is silent."""

    shift: Real
    taps: Real
    snr_db: Real  # of this frame's channel, on one subcarrier of one symbol
    frequency_offset_hz: Real
    timing_offset: Real  # samples from the start of its window to its first path
    delay_spread_s: Real
    taps_needed: Real  # of a window that would hold its channel
    silent: Real  # this and the next two are 0 or 1
    spills: Real  # more than 1% of its power lies outside its window
    settled: Real  # it has been heard for long enough to have been learned

    @classmethod
    def unknown(cls, ues: int) -> "Status":
        flags = ("silent", "spills", "settled")
        return cls(*(np.full(ues, 0.0 if each.name in flags else np.nan) for each in fields(cls)))


def describe(model: Model, profile: Real, spill_db: float) -> Real:
    """[4, ue]: timing offset, delay spread, taps needed and spilling, from the power [point].

    Args:
        spill_db: The share of a channel's power that `taps_needed` may leave out.
    """
    band = model.band
    noise = model.noise / band.k.size  # at one delay
    described = np.full((4, len(band.ues)), np.nan)
    for position, (ue, own) in enumerate(zip(band.ues, band.points_of, strict=True)):
        offsets, powers = band.offset[own], profile[own]
        nearby = np.convolve(powers, np.ones(FINE + 1))[FINE // 2 : FINE // 2 + powers.size]
        powers = powers * (nearby > _DETECTABLE * noise)
        if not (total := powers.sum()):
            continue
        shares, delays = powers / total, offsets / FINE
        before = np.cumsum(shares)
        spread = np.sqrt(np.sum(shares * (delays - np.sum(shares * delays)) ** 2))
        last = offsets[np.argmax(1 - before <= 10 ** (spill_db / 10))]
        outside = (offsets < -_EDGE_POINTS) | (offsets > FINE * (ue.taps - 1) + _EDGE_POINTS)
        described[:, position] = (
            delays[np.argmax(before >= _FIRST_PATH_SHARE)],
            spread / band.waveform.sample_rate,
            max(1, np.ceil((last - _EDGE_POINTS) / FINE) + 1),
            shares[outside].sum() > _SPILL_SHARE,
        )
    return described
