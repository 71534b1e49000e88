# SPDX-License-Identifier: GPL-3.0-or-later
"""Frames on a radio's own clock: where each lies, and how it is turned."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from ...common import Complex, units
from ..waveform import Waveform, shared_pilot

OVERSAMPLING = 4
_VALUES_AT_ONCE = 2**18
_DATA_PEAK = 4  # times the RMS of data on all subcarriers, which one sample in ten million exceeds


class Placement(NamedTuple):
    """A frame starts at `tick + fraction`, with `phase + frequency * (sample - tick)` cycles."""

    tick: int
    fraction: float = 0.0
    frequency: float = 0.0
    phase: float = 0.0


class Timing(NamedTuple):
    """Frames at an even pace from one of them on, which starts at `tick + fraction`.

    Ticks are whole numbers, because a float at today's time is coarser than a sample.
    """

    frame: int
    tick: int
    fraction: float = 0.0
    clock_offset: float = 0.0  # a frame is longer than nominal by this fraction
    frequency: float = 0.0  # cycles a sample

    def at(self, frame: int, size: int) -> "Timing":
        """The same, told from another frame."""
        nominal = (frame - self.frame) * size
        beyond = self.fraction + nominal * self.clock_offset
        whole = round(beyond)
        tick = self.tick + nominal + whole
        return Timing(frame, tick, beyond - whole, self.clock_offset, self.frequency)

    def first_from(self, tick: int, size: int) -> int:
        """The first frame that starts at this tick or later."""
        frame = self.frame + round((tick - self.tick) / (size * (1 + self.clock_offset)))
        return frame + (self.at(frame, size).tick < tick)


def phasor(frequency: float, first: int, count: int) -> Complex:
    """exp(j 2 pi frequency n) for `count` samples from n = `first`."""
    step = int(np.sqrt(count)) + 1
    coarse = np.exp(2j * np.pi * (frequency * first % 1 + frequency * np.arange(0, count, step)))
    fine = np.exp(2j * np.pi * frequency * np.arange(step))
    table = np.outer(coarse.astype(np.complex64), fine.astype(np.complex64))
    return np.asarray(table.ravel()[:count])


def peak(spectra: Complex, size: int) -> float:
    """The largest magnitude that any row of these even tones adds up to, at `size` instants."""
    step = max(1, _VALUES_AT_ONCE // size)
    parts = (spectra[n : n + step] for n in range(0, len(spectra), step))
    return max(float(np.abs(scipy.fft.fft(part, size)).max()) for part in parts)


@lru_cache(maxsize=4)
def transmit_scale(waveform: Waveform, backoff_db: float) -> float:
    """What keeps a UE's signal this far under full scale, between the samples and at any shift."""
    size, highest = waveform.subcarriers, 0.0
    for k in (waveform.slot_k(slot) + size // 2 for slot in range(waveform.slots)):
        tones = shared_pilot(waveform)[:, k[0] : k[-1] + 1 : waveform.stride]
        highest = max(highest, peak(tones, OVERSAMPLING * min(size, 4 * tones.shape[1])))
        if waveform.has_data:
            highest = max(highest, _DATA_PEAK * np.sqrt(k.size))
    return float(units.amplitude(-backoff_db) * np.sqrt(size) / highest / waveform.amplitude)
