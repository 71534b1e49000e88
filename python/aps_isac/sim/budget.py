# SPDX-License-Identifier: GPL-3.0-or-later
"""How far a scene's radars see, by formula.

With L antennas, a cell's power is a noncentral chi-square with 2 L degrees of freedom, and the
probability of detection is its tail over the detector's threshold (Richards, 2014). That is
averaged over where in its bins a target lies, and over Swerling's distribution of its power.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from ..common import Real
from ..common.settings import check_settings, real, setting
from ..common.units import decibels
from ..phy.frontend.settings import Cleaning
from ..phy.radar.settings import RadarSettings
from ..phy.radar.thresholds import design_thresholds
from ..phy.waveform import Waveform, slot_taper, taper
from .front_ends import distortion_share, rounding_share
from .hardware import Hardware
from .scene import RCS_DBSM, SHAPES, SWERLING

_OFFSETS = (np.arange(4) + 0.5) / 8  # from a bin, in bins
_SINGLE_PRECISION = 1e-12  # of a peak, under which the detector does not look
# As measured in simulation: what the cleaning leaves, and by how much following the leakage's phase
# weakens the echoes, as a share of the noise.
_LEFT_OF_WANDER, _LEFT_OF_DISTORTION, _COST_OF_FOLLOWING = 3e-3, 3e-5, 0.4
_QUANTILES = (np.arange(200) + 0.5) / 200


@dataclass(frozen=True, kw_only=True)
class Question:
    """What `plan` gives each radar's range for."""

    rcs_dbsm: float = setting(RCS_DBSM, "A person has about 0, and a car 10", 0.0)
    detection_probability: float = setting(real(0.05, 0.99), "In one frame", 0.9)
    swerling: int = setting(SWERLING, "As for an object", 0)
    speed_mps: float | None = setting(
        real(0, 1e5, "m/s"), "Along the line of sight. Unset, fast enough", None, key="speed"
    )

    def __post_init__(self) -> None:
        check_settings(self)


def _between_bins(weights: Real, padding: int) -> Real:
    """[offset]: the share of a peak's power that its nearest bin has."""
    turns = np.outer(_OFFSETS / padding, np.arange(weights.size) / weights.size)
    return np.asarray(np.abs(np.exp(2j * np.pi * turns) @ weights / weights.sum()) ** 2)


@lru_cache(maxsize=16)
def needed_snr_db(
    waveform: Waveform, settings: RadarSettings, antennas: int, probability: float, swerling: int
) -> float:
    """The mean SNR at one antenna of a peak on a bin, at which it is detected so often."""
    from scipy.optimize import brentq  # slow to import
    from scipy.special import chndtr, gammaincinv

    threshold = 2 * antennas * design_thresholds(waveform, settings, antennas).factor
    shares = np.outer(
        _between_bins(taper(settings.window, waveform.symbols), settings.velocity_padding),
        _between_bins(slot_taper(waveform, settings.window, 0), settings.range_padding),
    )
    if shape := SHAPES.get(swerling):
        shares = np.outer(shares, gammaincinv(shape, _QUANTILES) / shape)

    def excess(snr_db: float) -> float:
        strengths = np.minimum(2 * antennas * 10 ** (snr_db / 10) * shares, 100 * threshold + 100)
        return float(1 - np.mean(chndtr(threshold, 2 * antennas, strengths))) - probability

    return float(brentq(excess, -60, 200, xtol=0.01)) if excess(-60) < 0 else -60.0


def beyond_prefix_db(waveform: Waveform, range_m: float) -> float:
    """An echo that is late by a share of a symbol beyond the prefix loses that of its amplitude."""
    metres_a_symbol = waveform.prefix_range_m / max(waveform.usable_cp, 1) * waveform.subcarriers
    lost = max(0, range_m - waveform.prefix_range_m) / metres_a_symbol
    return float(decibels((1 - lost) ** 2)) if lost < 1 else -math.inf


def noise_floors(
    waveform: Waveform, hardware: Hardware, cleaning: Cleaning, leakage: float, neighbours: Real
) -> dict[str, float]:
    """What lies under a radar's echoes, by its cause. All powers are over the thermal noise.

    Only the leakage is rid of the amplifier's distortion and of the phase noise within a symbol.
    One neighbour's image passes for the receiver's own and goes with it, but not that of several.
    """
    own = hardware.filled()
    rounding, distortion = rounding_share(own), distortion_share(own)
    x = 2 * math.pi * own.phase_noise_corner / waveform.spacing_hz
    wander = math.radians(own.phase_noise or 0) ** 2 * (1 - 2 * (x + math.expm1(-x)) / x**2)
    image = 0 if own.tx_image_db is None or len(neighbours) < 2 else 10 ** (own.tx_image_db / 10)
    of_others = float(neighbours.sum()) * (rounding + wander + distortion + image)
    share = rounding + _SINGLE_PRECISION * waveform.active_count * waveform.symbols
    share += wander * (_LEFT_OF_WANDER if cleaning.phase_noise else 1)
    of_own = leakage * (share + distortion * (_LEFT_OF_DISTORTION if cleaning.distortion else 1))
    total, followed = 1 + of_own + of_others, leakage * wander * cleaning.phase_noise
    of_own += _COST_OF_FOLLOWING * total * followed / (total + followed)
    return {"noise": 1.0, "leakage": of_own, "neighbours": of_others}
