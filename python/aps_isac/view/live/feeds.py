# SPDX-License-Identifier: GPL-3.0-or-later
"""What lies between a flowgraph's threads and the pictures. Nothing here touches Qt.

A feed takes every frame and keeps the newest, and a panel fetches that when it has time to draw.
So nothing queues, and a flowgraph never waits for a screen.
"""

import math
import threading
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Generic, TypeVar

import numpy as np

from ...common import Complex, Real
from ...mac.allocation import Allocation
from ...phy.radar.detector import Detection
from ...phy.uplink.ue_status import Status
from ...phy.waveform import Assignment, Waveform
from ...sim.targets import Target

Point = tuple[float, float]

_MOST_TRAILS = 64
_TRAIL_POINTS = 32
_TRAIL_STEP_CELLS, _TRAIL_STEP_DEG = 0.25, 2
_WRAPPED_CELLS = 8  # a track that jumps further has wrapped round the map
_FORGOTTEN_FRAMES = 16
_CONSTELLATION_FRAMES, _INTERVAL_FRAMES, _INTERVALS = 4, 8, 100
_MOST_COLUMNS, _MOST_SPECTRA_VALUES = 64, 2**22


@dataclass(frozen=True)
class Picture:
    frame: int
    dropped: int


P = TypeVar("P", bound=Picture)


class Feed(Generic[P]):
    """One thread adds frames, and any thread may read `latest`.

    Attributes:
        expected: The number of the next frame. Those that never come count as dropped.
        problem: Why there can be no picture, if that is known.
    """

    def __init__(self) -> None:
        self.latest: P | None = None
        self.expected: int | None = None
        self.problem = ""
        self._dropped = 0

    def _count(self, frame: int) -> int:
        if self.expected is not None:
            self._dropped += max(0, frame - self.expected)
        self.expected = frame + 1
        return self._dropped


@dataclass(frozen=True)
class RadarPicture(Picture):
    power: Real  # [velocity, range]
    detections: Sequence[Detection]


class RadarFeed(Feed[RadarPicture]):
    """A radar's maps, and the way that each of its tracks has come.

    Attributes:
        targets: The true ones, where they are known.
        has_angles: Some detection has had one.
    """

    def __init__(self, waveform: Waveform) -> None:
        super().__init__()
        self.waveform = waveform
        self.targets: Sequence[Target] = ()
        self.has_angles = False
        self._lock = threading.Lock()
        self._trails: dict[int, deque[Detection]] = {}
        self._seen: dict[int, int] = {}

    def add(self, frame: int, power: Real, detections: Sequence[Detection]) -> None:
        found = [each for each in detections if math.isfinite(each.range_m + each.velocity_mps)]
        self.has_angles |= any(math.isfinite(each.angle_deg) for each in found)
        with self._lock:
            for each in found[:_MOST_TRAILS]:
                if each.track:
                    self._extend(each)
                    self._seen[each.track] = frame
            for track, seen in list(self._seen.items()):
                if not 0 <= frame - seen <= _FORGOTTEN_FRAMES:
                    del self._seen[track], self._trails[track]
        self.latest = RadarPicture(frame, self._count(frame), power, found)

    def trails(self) -> dict[int, list[Detection]]:
        """For each track, where it has been, oldest first."""
        with self._lock:
            return {track: list(trail) for track, trail in self._trails.items()}

    def _extend(self, found: Detection) -> None:
        """A trail has a point for each step of the way, so it is as long at any frame rate."""
        trail = self._trails.setdefault(found.track, deque(maxlen=_TRAIL_POINTS))
        if trail:
            moved = math.hypot(
                (found.range_m - trail[-1][0]) / self.waveform.range_resolution_m,
                (found.velocity_mps - trail[-1][1]) / self.waveform.velocity_resolution_mps,
            )
            turned = abs(found.angle_deg - trail[-1].angle_deg) > _TRAIL_STEP_DEG
            if moved < _TRAIL_STEP_CELLS and not turned:
                return
            if moved > _WRAPPED_CELLS:
                trail.clear()
        trail.append(found)


@dataclass(frozen=True)
class UplinkPicture(Picture):
    cfr: Complex | None  # [ue, active subcarrier]
    status: Status | None
    angles_deg: Real | None = None  # [ue], with several antennas

    def is_silent(self, position: int) -> bool:
        """Its window then holds only noise."""
        return self.status is not None and bool(self.status.silent[position] == 1)


class UplinkFeed(Feed[UplinkPicture]):
    """The base station's estimates, its status, and the Doppler spectra of the last intervals.

    Attributes:
        listed: The number of UEs to show, from the first. One with a window is always shown.
    """

    def __init__(self, allocation: Allocation) -> None:
        super().__init__()
        self.allocation = allocation
        self.listed = len(allocation)
        self.spectra: tuple[tuple[int, Real], ...] = ()  # last frame, and power [ue, Doppler]

    def add(
        self, frame: int, cfr: Complex | None, status: Status | None, angles_deg: Real | None = None
    ) -> None:
        self.latest = UplinkPicture(frame, self._count(frame), cfr, status, angles_deg)

    def add_spectra(self, frame: int, spectra: Real) -> None:
        kept = min(_MOST_COLUMNS, _MOST_SPECTRA_VALUES // spectra.size)
        first = frame - kept * spectra.shape[-1]
        earlier = (each for each in self.spectra if first < each[0] < frame)
        self.spectra = (*earlier, (frame, spectra))[-max(1, kept) :]

    def ues(self, picture: UplinkPicture | None) -> list[Assignment]:
        """The UEs to show, with the windows that they have in a picture."""
        ues = list(self.allocation)
        if picture and (status := picture.status):
            windows = zip(ues, status.shift.tolist(), status.taps.tolist(), strict=True)
            ues = [_moved(ue, shift, taps) for ue, shift, taps in windows]
        return ues[: max([self.listed, *(n for n, ue in enumerate(ues, 1) if ue.taps)])]


@dataclass(frozen=True)
class DataPicture(Picture):
    symbols: Complex  # [ue, symbol] of the last few frames, with NaN for none
    times_s: Real  # [interval]: when each ended, before this frame
    goodput_bps: Real  # [interval, ue]


class DataFeed(Feed[DataPicture]):
    """Each UE's latest symbols, and its payload in each of the last intervals."""

    def __init__(self, allocation: Allocation) -> None:
        super().__init__()
        self.allocation = allocation
        self._symbols = deque[Complex](maxlen=_CONSTELLATION_FRAMES)
        self._ends, self._rates = deque[int](maxlen=_INTERVALS), deque[Real](maxlen=_INTERVALS)
        self._since, self._bytes = -1, np.zeros(len(allocation))
        self._history = np.zeros(0), np.zeros((0, len(allocation)))

    def add(self, frame: int, symbols: Complex, received: Real) -> None:
        frame_s = self.allocation.waveform.frame_duration_s
        if self.latest is None or frame <= self.latest.frame:
            self._since = frame - 1
            self._ends.clear()
            self._rates.clear()
        self._symbols.append(symbols)
        self._bytes += received
        if frame - self._since >= _INTERVAL_FRAMES:
            self._ends.append(frame)
            self._rates.append(8 * self._bytes / ((frame - self._since) * frame_s))
            self._since, self._bytes = frame, np.zeros_like(self._bytes)
            self._history = (np.array(self._ends) - frame) * frame_s, np.array(self._rates)
        recent = np.concatenate(self._symbols, axis=1)
        self.latest = DataPicture(frame, self._count(frame), recent, *self._history)


def _moved(ue: Assignment, shift: float, taps: float) -> Assignment:
    if (ue.shift, ue.taps) == (shift, taps):
        return ue
    try:
        return replace(ue, shift=shift, taps=taps)  # type: ignore[arg-type]
    except ValueError:  # such as NaN
        return replace(ue, taps=0)
