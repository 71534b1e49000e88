# SPDX-License-Identifier: GPL-3.0-or-later
"""A radar's settings."""

from dataclasses import dataclass

from ...common import checks
from ...common.checks import SettingError
from ..waveform import Waveform
from ..waveform.tapers import WINDOWS

DETECTORS = ("cfar", "os-cfar", "threshold", "mdl", "aic")
CLUTTERS = ("none", "mean")
MAX_PADDING = 16
MAX_MAP_CELLS = 2**25


@dataclass(frozen=True, kw_only=True)
class RadarSettings:
    """How echoes become a map and detections. `radar_processor` describes the fields."""

    window: str = "hann"
    range_padding: int = 1
    velocity_padding: int = 1
    detector: str = "cfar"
    pfa: float = 1e-8
    threshold_db: float = 15.0
    clutter: str = "none"

    def __post_init__(self) -> None:
        checks.settle(
            self,
            window=checks.choice("window", self.window, WINDOWS),
            range_padding=checks.whole("range_padding", self.range_padding, 1, MAX_PADDING),
            velocity_padding=checks.whole(
                "velocity_padding", self.velocity_padding, 1, MAX_PADDING
            ),
            detector=checks.choice("detector", self.detector, DETECTORS),
            pfa=checks.real("pfa", self.pfa, 1e-30, 0.5),
            threshold_db=checks.real("threshold_db", self.threshold_db, 0, 120, "dB"),
            clutter=checks.choice("clutter", self.clutter, CLUTTERS),
        )

    def map_shape(self, waveform: Waveform) -> tuple[int, int]:
        """(velocity bins, range bins)"""
        rows = waveform.velocity_axis_mps(self.velocity_padding).size
        columns = waveform.range_axis_m(self.range_padding).size
        if self.clutter == "mean" and waveform.symbols < 2:
            raise SettingError("clutter", self.clutter, "it needs two symbols a frame or more")
        if rows * columns > MAX_MAP_CELLS:
            key = "range_padding" if self.range_padding > 1 else "velocity_padding"
            remedy = f"the map would have {rows * columns} cells; the limit is {MAX_MAP_CELLS}"
            raise SettingError(key, getattr(self, key), remedy)
        return rows, columns
