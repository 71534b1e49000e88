# SPDX-License-Identifier: GPL-3.0-or-later
"""What sets a virtual radio's channels apart from its first: a gain, a phase and a delay."""

import math
import secrets
import zlib

import numpy as np

from ...common import Complex, Real
from ...common.noise import Stream, generator
from ...scenario.radios import RadioSettings, virtual_argument
from .library import RadioState

_MOST_DB, _MOST_DELAY = 1.0, 0.1  # either way, and the delay in samples


class Receivers:
    """They belong to the radio and not to the scenario's seed, as its calibration does.

    The phases differ at each frequency. On all but a B210 and the plain model, whose receivers
    share an oscillator, they are also new at each opening and each tuning.
    """

    def __init__(self, name: str, settings: RadioSettings, count: int, jitter_deg: float) -> None:
        self._serial, self._count = zlib.crc32(name.encode(errors="replace")), count
        self._jitter, self._opening = math.radians(jitter_deg), secrets.randbits(63)
        self._is_steady = (virtual_argument(settings, "model") or "b210").lower() == "b210"

    def errors(self, state: RadioState) -> tuple[Complex, Real]:
        """[antenna]: the gains, and the delays in samples."""
        if self._count == 1:
            return np.ones(1, complex), np.zeros(1)
        levels, delays = self._draws(self._serial), self._draws(self._serial, 1)
        phases = math.pi * self._draws(self._serial, 2, round(state.rx_hz))
        if not self._is_steady:
            phases += math.pi * self._draws(self._opening, state.tunes)
        if self._jitter:
            phases += self._jitter / 2 * self._draws(self._opening, state.tunes, state.starts)
        return 10 ** (_MOST_DB * levels / 20) * np.exp(1j * phases), _MOST_DELAY * delays

    def _draws(self, seed: int, *place: int) -> Real:
        """From -1 to 1, and 0 for the first."""
        return np.append(
            0, generator(seed, Stream.RECEIVERS, *place).uniform(-1, 1, self._count - 1)
        )
