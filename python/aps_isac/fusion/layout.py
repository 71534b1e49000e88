# SPDX-License-Identifier: GPL-3.0-or-later
"""What fusion knows of a cell: where its radars are, and how far to trust that."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ..common import Real
from ..common.settings import FLAG, check_settings, real, setting
from ..phy.antennas import Antennas
from ..phy.waveform import Waveform
from .motion import Motion, Movers, Point


@dataclass(frozen=True, kw_only=True)
class FusionSettings:
    position_error_m: float = setting(
        real(0, 1e4, "m"), "RMS, of each UE's `position` on each axis", 0.2, key="position_error"
    )
    acceleration: float = setting(real(1e-3, 1e4), "Of the objects, RMS in m/s²", 3.0)
    bistatic: bool = setting(FLAG, "Whether it uses the neighbours' echoes", True)
    angles: bool = setting(FLAG, "Whether it uses the radars' angles", True)
    interval_s: float | None = setting(
        real(0, 60, "s"),
        "From one update to the next. Unset, each frame; but in `radio` 20 ms",
        None,
        key="interval",
    )

    def __post_init__(self) -> None:
        check_settings(self)


@dataclass
class Clock:
    """The scene's time at the start of frame 0, and the seconds that pass in one of signal."""

    start_s: float = 0.0
    lapse: float = 1.0

    def __call__(self, signal_s: float) -> float:
        return self.start_s + self.lapse * signal_s


@dataclass(frozen=True, kw_only=True)
class Layout:
    """The UEs are in the cell's order.

    Attributes:
        headings_deg: Of their broadsides. None is 0, and says nothing of where they look.
        station: The base station's position, from which the UEs take their timing advance.
        shares_clock: All UEs have one clock and one carrier.
        drops_still: The radars take out what stands still.
    """

    waveform: Waveform
    antennas: Antennas
    names: tuple[str, ...]
    motions: tuple[Motion, ...]
    headings_deg: tuple[float | None, ...]
    station: Point | None
    shares_clock: bool
    drops_still: bool
    settings: FusionSettings
    clock: Clock = field(default_factory=Clock, compare=False)

    @cached_property
    def sites(self) -> Movers:
        return Movers(self.motions)

    @cached_property
    def headings(self) -> Real:
        """[ue] in radians."""
        return np.radians([each or 0.0 for each in self.headings_deg])

    @property
    def frame_interval_s(self) -> float:
        return self.clock.lapse * self.waveform.frame_duration_s

    def time_s(self, frame: int) -> float:
        """Of its middle, to which a radar's measurements belong."""
        return self.clock((frame + 0.5) * self.waveform.frame_duration_s)

    def advances_m(self, sites: Real) -> Real:
        """[ue]: how early each one sends, as a length."""
        if self.station is None:
            return np.zeros(len(sites))
        return np.asarray(np.hypot(*(sites[:, :2] - self.station).T))

    def frames_an_update(self, otherwise_s: float = 0.0) -> int:
        interval_s = otherwise_s if self.settings.interval_s is None else self.settings.interval_s
        return max(1, round(interval_s / self.frame_interval_s))
