# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording, whichever tool made it: its samples, and what it says about them."""

import bisect
from dataclasses import dataclass, field
from pathlib import Path

from ...common import InputError
from ...mac.grants import Change
from ...phy.antennas.calibration import Calibration
from .samples import Samples


@dataclass
class Marks:
    """What a recording says about its samples.

    Attributes:
        tunings: The first sample in the file of each stretch that states its frequency, and that.
        resumes: For each stretch after a gap, its first sample in the file and in time.
        changes: Each frame from which some UEs had new assignments or grants.
        samples_spanned: Of one of our own, with the gaps.
        pilot: The digest of the user's own pilot, if we recorded it with one.
        calibration: Of the antennas, if we recorded it with one.
        warnings: What its reader has noticed.
    """

    sample_rate_hz: float | None = None
    tunings: list[tuple[int, float]] = field(default_factory=list)
    resumes: list[tuple[int, int]] = field(default_factory=lambda: [(0, 0)])
    changes: list[Change] = field(default_factory=list)
    samples_spanned: int = 0
    is_complete: bool = True
    pilot: object = None
    calibration: Calibration | None = None
    discarded: list[tuple[int, int]] = field(default_factory=list)  # ranges of frames, ascending
    warnings: list[str] = field(default_factory=list)

    def time_of(self, sample: int) -> int:
        """The place in time of one of the file's samples, with the gaps before it."""
        stretch = bisect.bisect_right(self.resumes, sample, key=lambda each: each[0]) - 1
        at, time = self.resumes[stretch]
        return time + sample - at

    def is_discarded(self, frame: int) -> bool:
        """Whether the run that made it left this frame out, for another node's fault."""
        after = bisect.bisect_right(self.discarded, frame, key=lambda each: each[0])
        return after > 0 and frame < self.discarded[after - 1][1]


@dataclass(frozen=True)
class Recording:
    path: Path
    samples: Samples
    channels: int = 1
    marks: Marks = field(default_factory=Marks)

    def check_channels(self, antennas: int, whose: str) -> None:
        """One antenna takes any one channel, and several need one each."""
        if antennas > 1 and self.channels != antennas:
            has = "one channel" if self.channels == 1 else f"{self.channels} channels"
            raise InputError(
                f"{self.path}: it has {has}, and {whose} has {antennas} antennas, which need one "
                "each; use the scenario that it was recorded with"
            )
