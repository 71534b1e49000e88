# SPDX-License-Identifier: GPL-3.0-or-later
"""What the virtual radios hear of each other, by the scenario."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.fft

from ..common.arrays import Complex, Real
from ..common.noise import Stream, complex_normal, generator, noise_power
from ..phy.sync.frame_timing import tone, transmit_scale
from ..scenario import Scenario
from ..sim.echoes import echo_path
from ..sim.links import Link, link_at
from ..sim.uplink import Uplink, steering

BS = 0  # a radio's number; the UEs follow
MAX_BLOCK = 16_384
HISTORY = 65_536  # beyond the loop delay; a later echo is not returned
_MARGIN = 256  # samples on each side of a block, for the tails of fractional delays
_START_S = 1_700_000_000


class Clock(NamedTuple):
    speed: float
    seconds: int  # with `fraction`, what it shows when the world begins
    fraction: float


class Air:
    """Delays are those of a signal limited to the sampled band, and hold for a frame, like fading.

    Args:
        read: (radio, first tick, count) gives what that radio has sent.
        origin: A radio's tick when the world began, and the fraction of a sample after it.

    Attributes:
        start: The base station's tick at frame 0. If nobody sets it, it is about the first heard.
    """

    def __init__(
        self,
        cell: Scenario,
        read: Callable[[int, int, int], Complex],
        origin: Callable[[int], tuple[int, float]],
    ) -> None:
        self.cell, self._read, self._origin = cell, read, origin
        self.uplink = Uplink(cell.waveform, cell.channels, snr_db=math.inf, seed=cell.seed)
        self.start: int | None = None
        self.block = min(max(cell.waveform.frame_samples, 2048), MAX_BLOCK)
        rng = generator(cell.seed, Stream.CLOCK)
        shared = Clock(1.0, _START_S, 0.0)
        self.clocks = [shared] + [
            shared
            if ue.clock_ppm is None
            else Clock(1 + ue.clock_ppm * 1e-6, int(rng.integers(_START_S)), rng.random())
            for ue in cell.ues
        ]
        self._scale = transmit_scale(cell.waveform, cell.radio.backoff_db)
        self._gains = [self._gain(radio) for radio in range(len(self.clocks))]
        faults = cell.virtual
        self._overflows = [sorted(faults.overflows) for _ in self.clocks]
        stalls = sorted([*faults.underflows, *((frame, 0) for frame in faults.late)])
        self._stalls = [list(stalls) for _ in self.clocks]

    def _gain(self, radio: int) -> float:
        """What brings a receiver to `level_db`, from signals at unit power."""
        cell = self.cell
        if radio == BS:
            powers = [
                max(_power(link) for _, link in ue.links) if ue.links else int(ue.taps)
                for ue in cell.ues
            ]
        else:
            ue = cell.ues[radio - 1]
            gains_db = [cell.virtual.leakage_db, *(target.gain_db for target in ue.targets)]
            gains_db += [path.gain_db for each in ue.neighbours.values() for path in each]
            powers = [10 ** (gain_db / 10) for gain_db in gains_db]
        return float(10 ** (cell.virtual.level_db / 20) / np.sqrt(sum(powers) + self._noise(radio)))

    def _noise(self, radio: int) -> float:
        return noise_power(self.cell.bs_snr_db if radio == BS else self.cell.radar_snr_db)

    def level(self, radio: int) -> float:
        """The amplitude at which a receiver gets a signal of unit power through unit gain."""
        return self._gains[radio]

    def _convert(self, tick: int, source: int, to: int) -> tuple[int, float]:
        """The same moment on another radio's clock, as a tick and a fraction."""
        if source == to:
            return tick, 0.0
        (zero, phase), (other_zero, other_phase) = self._origin(source), self._origin(to)
        since = (tick - zero - phase) * (self.clocks[to].speed / self.clocks[source].speed)
        whole = round(since + other_phase)
        return other_zero + whole, since + other_phase - whole

    def start_at(self, radio: int, tick: int | None) -> None:
        """Frame 0 starts at this tick of a radio's; with None, at one that will be given."""
        self.start = 2**62 if tick is None else self._convert(tick, radio, BS)[0]

    def _elapsed(self, radio: int, tick: int) -> int:
        """Samples since the start of frame 0."""
        at, size = self._convert(tick, radio, BS)[0], self.cell.waveform.frame_samples
        if self.start is None:
            self.start = at // size * size
        return at - self.start

    def _due(self, faults: list[tuple[int, int]], radio: int, first: int) -> float:
        """Samples from `first` to the next of these faults, a quarter of the way into its frame."""
        size = self.cell.waveform.frame_samples
        return faults[0][0] * size + size // 4 - self._elapsed(radio, first) if faults else math.inf

    def stall(self, radio: int, first: int, count: int) -> tuple[int, int] | None:
        """The tick and the length of a transmitter's fault in these samples."""
        if (due := self._due(self._stalls[radio], radio, first)) < count:
            return first + max(0, int(due)), self._stalls[radio].pop(0)[1]
        return None

    def hear(self, radio: int, first: int, most: int) -> Complex | int:
        """A receiver's next samples, or the number that it loses."""
        if (due := self._due(self._overflows[radio], radio, first)) <= 0:
            return self._overflows[radio].pop(0)[1]
        cell, elapsed = self.cell, self._elapsed(radio, first)
        frame, within = divmod(elapsed, cell.waveform.frame_samples)
        count = int(min(most, due, cell.waveform.frame_samples - within))
        rng = generator(cell.seed, Stream.AIR, radio, elapsed % 2**63)
        heard = complex_normal(rng, (count,), self._noise(radio))
        if radio == BS:
            for ue in range(len(cell.ues)):
                delays, gains, offset_hz = self._uplink_paths(ue, max(frame, 0))
                heard += self._through(ue + 1, BS, first, count, elapsed, delays, gains, offset_hz)
        else:
            for source, delay, gain, doppler_hz in self._radar_paths(radio, frame):
                path = np.array([delay + cell.virtual.loop_delay]), np.array([gain])
                heard += self._through(source, radio, first, count, elapsed, *path, doppler_hz)
        return heard * np.float32(self._gains[radio])

    def _uplink_paths(self, ue: int, frame: int) -> tuple[Real, Complex, float]:
        cell = self.cell
        if link := link_at(cell.ues[ue].links, frame):
            gains = link.gains(cell.waveform, cell.seed, ue, frame).mean(axis=0)
            return link.delays(cell.waveform), gains, link.frequency_offset_hz
        taps = int(cell.ues[ue].taps)
        return np.arange(taps, dtype=float), self.uplink.taps(frame)[ue, :taps], 0.0

    def _radar_paths(self, radio: int, frame: int) -> list[tuple[int, float, complex, float]]:
        """Each one's source, delay, gain at the start of frame 0, and Doppler."""
        cell, waveform = self.cell, self.cell.waveform
        ue, time_s = cell.ues[radio - 1], max(frame, 0) * waveform.frame_duration_s
        paths = [(radio, 0.0, complex(10 ** (cell.virtual.leakage_db / 20)), 0.0)]
        for target in ue.targets:
            delay, doppler_hz, _, gain_db = echo_path(waveform, target, time_s)
            turns = echo_path(waveform, target, 0)[2]
            gain = 10 ** (gain_db / 20) * np.exp(2j * np.pi * turns)
            paths.append((radio, delay, gain, doppler_hz))
        for name, heard in ue.neighbours.items():
            source = cell.allocation.position(name) + 1
            paths += [
                (source, p.delay_samples, 10 ** (p.gain_db / 20), p.doppler_hz) for p in heard
            ]
        return [path for path in paths if path[1] < HISTORY - 2 * _MARGIN]

    def _through(
        self,
        source: int,
        to: int,
        first: int,
        count: int,
        elapsed: int,
        delays: Real,
        gains: Complex,
        offset_hz: float,
    ) -> Complex:
        waveform = self.cell.waveform
        centre, fraction = self._convert(first + count // 2, to, source)
        earliest = float(delays.min())
        whole, spread = round(earliest - fraction), math.ceil(delays.max() - earliest)
        size = scipy.fft.next_fast_len(count + spread + 2 * _MARGIN)
        sent = self._read(source, centre - count // 2 - whole - spread - _MARGIN, size)
        if not sent.any():
            return np.zeros(count, np.complex64)
        # The band's edge lies between two subcarriers, so that the lowest is not cut in half.
        above = round(size * ((waveform.subcarriers + 1) // 2 - 0.5) / waveform.subcarriers)
        response = gains.astype(np.complex64) @ steering(size, above, (delays - earliest).tobytes())
        response = response * tone((whole + fraction - earliest) / size, 0, size)
        response[above:] *= np.exp(-2j * np.pi * (whole + fraction - earliest))
        arrived = scipy.fft.ifft(scipy.fft.fft(sent) * response)[spread + _MARGIN :][:count]
        offset_hz += waveform.carrier * (self.clocks[source].speed - self.clocks[to].speed)
        frequency = tone(offset_hz / waveform.sample_rate, elapsed, count)
        return np.asarray(arrived * frequency / np.float32(self._scale))


def _power(link: Link | None) -> float:
    if link is None:
        return 0
    return float(10 ** (link.power_db / 10) * (link.taps if link.model == "rayleigh" else 1))
