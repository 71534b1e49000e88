# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures a radar from outside: moves one true target, and reads the map."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..common import Complex, Real
from ..phy.radar.detector import Detection, Detector
from ..phy.radar.range_velocity_map import RangeVelocityMap
from ..phy.radar.settings import RadarSettings
from ..phy.waveform import Assignment, Waveform, ofdm, ue_pilot
from ..phy.waveform.numerology import SPEED_OF_LIGHT
from ..sim.echoes import EchoChannel
from ..sim.targets import Target

UE = Assignment("probe")
AS_IN_THE_PAPER = RadarSettings(window="rectangular", detector="threshold")


def clean_echo(waveform: Waveform, ue: Assignment, target: Target) -> Complex:
    """[symbol, sample]: the first frame's echo from one target, without noise."""
    channel = EchoChannel(waveform, [target], snr_db=np.inf, seed=0)
    sent = ofdm.modulate(waveform, ue_pilot(waveform, ue))
    return channel.receive(0, sent).reshape(sent.shape)


class Probe:
    """One UE's radar with no noise."""

    def __init__(self, waveform: Waveform, settings: RadarSettings = AS_IN_THE_PAPER) -> None:
        self._waveform = waveform
        self._map = RangeVelocityMap(waveform, UE, settings)
        self._detector = Detector(waveform, settings)

    def _power(self, target: Target) -> Real:
        return self._map(clean_echo(self._waveform, UE, target))

    def origin(self, target: Target) -> float:
        """The power in the cell of zero range and zero velocity."""
        power = self._power(target)
        return float(power[len(power) // 2, 0])

    def strongest(self, target: Target) -> Detection:
        return self._detector(self._power(target))[0]


def long_prefix(waveform: Waveform) -> Waveform:
    """One symbol with a prefix of N, so that no echo in the map's range loses power."""
    return replace(waveform, cp=waveform.subcarriers, symbols=1, ratio=1 / waveform.slots)


def sample_range_m(waveform: Waveform) -> float:
    """The range whose echo is one sample late."""
    return SPEED_OF_LIGHT / (2 * waveform.sample_rate)


def first_null(power_at: Callable[[float], float], step: float) -> float:
    """Where a response that falls from 0 has its first minimum."""
    from scipy.optimize import minimize_scalar

    steps, previous = 1, power_at(0)
    while (power := power_at(steps * step)) < previous:
        steps, previous = steps + 1, power
    bounds = max(0, steps - 2) * step, steps * step
    options = {"xatol": step * 1e-5}
    return float(minimize_scalar(power_at, bounds=bounds, method="bounded", options=options).x)


def wrap_period(reading_at: Callable[[float], float], step: float) -> float:
    """By how much a reading falls short of the truth, once it has stopped following it."""
    truth = step
    while truth - (reading := reading_at(truth)) < truth / 2:
        truth *= 1.25
    return truth - reading
