# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated radar channel: moving point targets, and noise."""

import math
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from . import checks, ofdm
from .arrays import Complex
from .noise import MAX_SEED, Stream, add_noise, generator
from .waveform import SPEED_OF_LIGHT, Waveform

MAX_TARGETS = 1000
MAX_DELAY_SAMPLES = 2**23


@dataclass(frozen=True)
class Target:
    """A point target in steady radial motion.

    Args:
        range_m: Its distance at the start of frame 0.
        velocity_mps: Positive when it approaches.
        gain_db: Power of its echo relative to the signal sent.
    """

    range_m: float
    velocity_mps: float = 0.0
    _: KW_ONLY
    gain_db: float = 0.0

    def __post_init__(self) -> None:
        checks.settle(
            self,
            range_m=checks.real("range", self.range_m, 0, 1e7, "m"),
            velocity_mps=checks.real("velocity", self.velocity_mps, -1e5, 1e5, "m/s"),
            gain_db=checks.real("gain_db", self.gain_db, -200, 100, "dB"),
        )

    def state(self, time_s: float) -> tuple[float, float]:
        """Its range and velocity at a time. Once it has passed the UE it recedes."""
        ahead_m = self.range_m - self.velocity_mps * time_s
        return (ahead_m, self.velocity_mps) if ahead_m >= 0 else (-ahead_m, -self.velocity_mps)


class EchoChannel:
    """Returns a UE's frames from its targets.

    A target's delay holds for one frame, and its Doppler turns the phase at every sample. A
    fractional delay is exact: each symbol is a sum of tones, which is evaluated between the
    samples. An echo later than the prefix therefore overlaps the next symbol, as it should.
    """

    def __init__(
        self, waveform: Waveform, targets: Sequence[Target], *, snr_db: float, seed: int
    ) -> None:
        checks.whole("the number of targets", len(targets), 0, MAX_TARGETS)
        self._waveform = waveform
        self._targets = tuple(targets)
        self._snr_db = checks.snr("snr_db", snr_db)
        self._seed = checks.whole("seed", seed, 0, MAX_SEED)
        self._sent: Complex = np.zeros((0, waveform.symbol_samples), np.complex64)

    def receive(self, frame: int, samples: Complex) -> Complex:
        """What the UE hears during a frame, given what it sends in it."""
        waveform = self._waveform
        self._sent = np.concatenate([self._sent, samples.reshape(waveform.symbols, -1)])
        time_s = frame * waveform.frame_duration_s
        elapsed_s = np.arange(waveform.frame_samples) / waveform.sample_rate
        heard = np.zeros(waveform.frame_samples, complex)
        furthest_m = 0.0
        for target in self._targets:
            range_m, velocity_mps = target.state(time_s)
            furthest_m = max(furthest_m, range_m + abs(velocity_mps) * waveform.frame_duration_s)
            cycles = 2 * (range_m - velocity_mps * elapsed_s) * waveform.carrier / SPEED_OF_LIGHT
            gain = 10 ** (target.gain_db / 20) * np.exp(-2j * np.pi * (cycles % 1))
            heard += gain * self._delayed(self._delay_samples(range_m))
        in_flight = min(self._delay_samples(furthest_m), MAX_DELAY_SAMPLES)
        self._sent = self._sent[-(int(in_flight // waveform.symbol_samples) + 1) :]
        rng = generator(self._seed, Stream.RADAR_NOISE, frame)
        return add_noise(heard, self._snr_db, rng)

    def _delay_samples(self, range_m: float) -> float:
        return 2 * range_m / SPEED_OF_LIGHT * self._waveform.sample_rate

    def _delayed(self, delay: float) -> Complex:
        """The signal of `delay` samples ago, during the newest frame. Before the first it is 0."""
        waveform = self._waveform
        whole = math.ceil(delay - 1e-9)  # round-off must not push a whole delay past the prefix
        delayed = np.zeros(waveform.frame_samples, np.complex64)
        stop = self._sent.size - whole
        if stop <= 0:
            return delayed
        start = max(0, stop - waveform.frame_samples)
        first, skip = divmod(start, waveform.symbol_samples)
        symbols = self._sent[first : first + waveform.symbols + 1]
        between = ofdm.advanced(waveform, symbols, whole - delay)
        delayed[start - stop :] = between.ravel()[skip : skip + stop - start]
        return delayed
