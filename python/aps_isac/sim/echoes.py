# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated radar channel: moving point targets, and noise."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from ..common import checks
from ..common.arrays import Complex
from ..common.checks import SettingError
from ..common.noise import MAX_SEED, Stream, add_noise, generator
from ..phy.waveform import Waveform, ofdm
from ..phy.waveform.numerology import SPEED_OF_LIGHT
from .links import Scatterer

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


@dataclass(frozen=True, kw_only=True)
class Shuttle(Target):
    """A target for a run without an end: it turns round at the UE, and again at `far_m`.

    Args:
        start_s: When it is at `range_m`.
        lapse: Seconds that it travels for each second of signal. Its Doppler stays its velocity's.
    """

    far_m: float
    start_s: float = 0.0
    lapse: float = 1.0

    def state(self, time_s: float) -> tuple[float, float]:
        travelled_m = self.velocity_mps * self.lapse * (time_s - self.start_s)
        ahead_m = (self.range_m - travelled_m) % (2 * self.far_m)
        if ahead_m <= self.far_m:
            return ahead_m, self.velocity_mps
        return 2 * self.far_m - ahead_m, -self.velocity_mps


def as_targets(targets: Iterable[Target | Sequence[float]]) -> tuple[Target, ...]:
    """Each is a Target already, or a range in m and a velocity in m/s."""
    made = []
    for each in targets if isinstance(targets, Iterable) else [targets]:
        if not isinstance(each, Target) and np.shape(each) not in ((1,), (2,)):
            raise SettingError("target", each, "give (range in m, velocity in m/s), or a Target")
        made.append(each if isinstance(each, Target) else Target(*each))
    checks.whole("the number of targets", len(made), 0, MAX_TARGETS)
    return tuple(made)


class DelayLine:
    """What one UE has sent, at any delay.

    A fractional delay is exact: each symbol is a sum of tones, which is evaluated between the
    samples. A delay longer than the prefix therefore overlaps the next symbol, as it should.
    """

    def __init__(self, waveform: Waveform) -> None:
        self._waveform = waveform
        self._sent: Complex = np.zeros((0, waveform.symbol_samples), np.complex64)

    def push(self, samples: Complex, longest: float) -> None:
        """Add a frame, and forget what no delay up to `longest` can reach."""
        kept = int(min(longest, MAX_DELAY_SAMPLES) // self._waveform.symbol_samples) + 1
        self._sent = np.concatenate(
            [self._sent[-kept:], samples.reshape(self._waveform.symbols, -1)]
        )

    def delayed(self, delay: float) -> Complex:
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


def true_states(
    targets: Iterable[Target], waveform: Waveform, frame: int
) -> list[tuple[float, float]]:
    """Each one's range and velocity at the start of a frame."""
    return [target.state(frame * waveform.frame_duration_s) for target in targets]


def echo_path(
    waveform: Waveform, target: Target, time_s: float
) -> tuple[float, float, float, float]:
    """Delay in samples, Doppler in Hz, phase in cycles and gain in dB."""
    delay_s, rate = (2 * each / SPEED_OF_LIGHT for each in target.state(time_s))
    carrier = waveform.carrier
    return delay_s * waveform.sample_rate, rate * carrier, -delay_s * carrier, target.gain_db


class EchoChannel:
    """What a UE's radar hears: its own frames from its targets, its neighbours, and noise.

    A delay holds for one frame, and a Doppler turns the phase at every sample.

    Args:
        neighbours: For each, the paths by which it is heard.
    """

    def __init__(
        self,
        waveform: Waveform,
        targets: Iterable[Target | Sequence[float]],
        *,
        snr_db: float,
        seed: int,
        neighbours: Sequence[Sequence[Scatterer]] = (),
    ) -> None:
        checks.whole("the number of neighbours' paths", sum(map(len, neighbours)), 0, MAX_TARGETS)
        self._waveform = waveform
        self.targets, self._neighbours = as_targets(targets), neighbours
        self.snr_db = checks.snr("snr_db", snr_db)
        self._seed = checks.whole("seed", seed, 0, MAX_SEED)
        self._lines = [DelayLine(waveform) for _ in range(1 + len(neighbours))]

    def receive(self, frame: int, samples: Complex, *others: Complex) -> Complex:
        """What the UE hears during a frame, given what it and each neighbour send in it."""
        waveform = self._waveform
        time_s = frame * waveform.frame_duration_s
        elapsed_s = np.arange(waveform.frame_samples) / waveform.sample_rate
        heard = np.zeros(waveform.frame_samples, complex)
        paths = [[echo_path(self._waveform, target, time_s) for target in self.targets]]
        paths += [
            [(p.delay_samples, p.doppler_hz, p.doppler_hz * time_s, p.gain_db) for p in each]
            for each in self._neighbours
        ]
        for line, sent, own in zip(self._lines, (samples, *others), paths, strict=True):
            line.push(sent, max((path[0] for path in own), default=0))
            for delay, doppler_hz, cycles, gain_db in own:
                turning = np.exp(2j * np.pi * (cycles % 1 + doppler_hz * elapsed_s))
                heard += 10 ** (gain_db / 20) * turning * line.delayed(delay)
        rng = generator(self._seed, Stream.RADAR_NOISE, frame)
        return add_noise(heard, self.snr_db, rng)
