# SPDX-License-Identifier: GPL-3.0-or-later
"""The one description of a channel. Links, targets, neighbours and leakage all become `Paths`."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..common import Complex, Real
from ..common.settings import real
from ..phy.antennas import Antenna
from ..phy.waveform import Waveform, ofdm

GAIN_DB = real(-200, 100, "dB")


class Paths(NamedTuple):
    """From one sender to one receiver, during one frame.

    A path is a sum of rays with one delay. With several rays at different Dopplers, it fades.
    """

    delays: Real  # [path] in samples, in the middle of the frame
    gains: Complex  # [path, ray] at the start of frame 0
    dopplers_hz: Real  # [path, ray]
    walks: Real | None = None  # [path]: the samples by which each delay grows over the frame
    angles_deg: Real | None = None  # [path] of arrival. Without them, all come from the broadside

    def at(self, antenna: Antenna) -> "Paths":
        """As one antenna of the receiver has them."""
        if not antenna.number:
            return self
        factors = antenna.factors(0.0 if self.angles_deg is None else self.angles_deg[:, None])
        return self._replace(gains=self.gains * factors)

    def shifted(self, *, delay: float = 0.0, frequency_hz: float = 0.0) -> "Paths":
        return self._replace(
            delays=self.delays + delay, dopplers_hz=self.dopplers_hz + frequency_hz
        )

    def only(self, kept: ArrayLike) -> "Paths":
        return Paths._make(None if each is None else each[np.asarray(kept)] for each in self)

    def symbol_gains(self, waveform: Waveform, frame: int) -> Complex:
        """[symbol, path], in the middle of what the receiver transforms; one row if none moves."""
        if not self.dopplers_hz.any():
            return np.asarray(self.gains.sum(axis=-1)[None])
        middles = np.arange(waveform.symbols) * waveform.symbol_samples + waveform.cp
        middles = middles + (frame * waveform.frame_samples + (waveform.subcarriers - 1) / 2)
        cycles = self.dopplers_hz * (middles[:, None, None] / waveform.sample_rate)
        return np.asarray(np.sum(self.gains * np.exp(2j * np.pi * cycles), axis=-1))

    def mean_doppler_hz(self) -> float:
        """Each ray counts by its power. Those of a path that does not fade add up as amplitudes."""
        is_steady = np.ptp(self.dopplers_hz, axis=1, keepdims=True) == 0
        steady = abs(self.gains.sum(axis=1, keepdims=True)) ** 2 / self.gains.shape[1]
        powers = np.where(is_steady, steady, abs(self.gains) ** 2)
        return float(np.sum(powers * self.dopplers_hz) / max(powers.sum(), 1e-300))

    def response(self, waveform: Waveform, frame: int, turning_hz: float = 0.0) -> Complex:
        """[FFT bin]: H[k] = sum of g exp(-j 2 pi k delay / N), for each path's mean gain g.

        A frequency offset that all paths share is first undone about the frame's middle.
        """
        each = self.symbol_gains(waveform, frame)
        from_middle = (np.arange(len(each)) - (len(each) - 1) / 2) * waveform.symbol_samples
        undo = np.exp(-2j * np.pi * turning_hz / waveform.sample_rate * from_middle)
        gains = (undo @ each / len(each)).astype(np.complex64)
        return np.asarray(gains @ ofdm.delay_phasors(waveform, self.delays))


def single_rays(
    delays: ArrayLike,
    gains: ArrayLike,
    dopplers_hz: ArrayLike = 0.0,
    angles_deg: Real | None = None,
) -> Paths:
    """Paths that do not fade, from [path] or from numbers."""
    delay = np.array(delays, float, ndmin=1)
    gain, doppler = np.empty((delay.size, 1), complex), np.empty((delay.size, 1))
    gain[:, 0], doppler[:, 0] = gains, dopplers_hz
    return Paths(delay, gain, doppler, None, angles_deg)


def joined(first: Paths, second: Paths) -> Paths:
    """Both together. The rays of `second` are split like those of `first`."""
    rays = first.gains.shape[1]

    def both(name: str) -> Real | None:
        parts = [(getattr(each, name), each.delays.size) for each in (first, second)]
        if all(part is None for part, _ in parts):
            return None
        filled: list[Real] = [np.zeros(size) if part is None else part for part, size in parts]
        return np.concatenate(filled)

    return Paths(
        np.append(first.delays, second.delays),
        np.vstack([first.gains, second.gains.repeat(rays, axis=1) / rays]),
        np.vstack([first.dopplers_hz, second.dopplers_hz.repeat(rays, axis=1)]),
        both("walks"),
        both("angles_deg"),
    )
