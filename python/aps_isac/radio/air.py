# SPDX-License-Identifier: GPL-3.0-or-later
"""What the virtual radios hear of each other, by the scenario."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..common import Complex
from ..common.noise import Stream, complex_normal, generator, noise_power
from ..phy.sync.frame_timing import transmit_scale
from ..scenario import Scenario
from ..sim.links import Link, scatterer_paths
from ..sim.paths import Paths, joined, single_rays
from ..sim.propagation import SINC_REACH, Signal, propagate
from ..sim.targets import echo_paths
from ..sim.uplink import Uplink

BS = 0  # a radio's number; the UEs follow
MAX_BLOCK = 16_384
HISTORY = 65_536  # beyond the loop delay; a later echo is not returned
_START_S = 1_700_000_000


class Clock(NamedTuple):
    speed: float
    seconds: int  # with `fraction`, what it shows at the virtual USRP's time 0
    fraction: float


class Air:
    """The radios' clocks, levels and faults, around the simulator's paths.

    Args:
        read: (radio, first tick, count) gives what that radio has sent.
        origin: A radio's tick at the virtual USRP's time 0, and the fraction of a sample after it.

    Attributes:
        start: The base station's tick at frame 0. If nobody sets it, it is about the first heard.
        levels: The amplitude at which each receiver gets a signal of unit power through unit gain.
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
        self.levels = [self._level(radio) for radio in range(len(self.clocks))]
        faults = cell.virtual
        self._overflows = [sorted(faults.overflows) for _ in self.clocks]
        stalls = sorted([*faults.underflows, *((frame, 0) for frame in faults.late)])
        self._stalls = [list(stalls) for _ in self.clocks]

    def _level(self, radio: int) -> float:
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
        for source, paths in self._paths(radio, max(frame, 0)):
            # Within one call, the clocks differ by a steady delay and a frequency offset.
            centre, fraction = self._convert(first + count // 2, radio, source)
            faster = self.clocks[source].speed - self.clocks[radio].speed
            paths = paths.shifted(delay=-fraction, frequency_hz=cell.waveform.carrier * faster)
            propagate(self._signal(source, centre - count // 2 - elapsed), paths, elapsed, heard)
        return heard * np.float32(self.levels[radio])

    def _signal(self, radio: int, start: int) -> Signal:
        """What a radio has sent, at unit power, counted from its tick `start`."""

        def read(first: int, count: int) -> Complex:
            return self._read(radio, start + first, count) * np.float32(1 / self._scale)

        return Signal(self.cell.waveform, read, has_symbol_timing=False)

    def _paths(self, radio: int, frame: int) -> list[tuple[int, Paths]]:
        """The radios that this one hears, each with its paths."""
        cell = self.cell
        if radio == BS:
            taps = self.uplink.taps(frame)
            return [(ue + 1, self.uplink.paths(frame, ue, taps)) for ue in range(len(cell))]
        ue, leakage = cell.ues[radio - 1], single_rays(0, 10 ** (cell.virtual.leakage_db / 20))
        heard = {radio: joined(leakage, echo_paths(cell.waveform, ue.targets, frame))} | {
            cell.allocation.position(name) + 1: scatterer_paths(each)
            for name, each in ue.neighbours.items()
        }
        longest, loop = HISTORY - 2 * SINC_REACH, cell.virtual.loop_delay
        return [
            (n, each.only(each.delays < longest).shifted(delay=loop)) for n, each in heard.items()
        ]


def _power(link: Link | None) -> float:
    if link is None:
        return 0
    return float(10 ** (link.power_db / 10) * (link.taps if link.model == "rayleigh" else 1))
