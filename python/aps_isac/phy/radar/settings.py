# SPDX-License-Identifier: GPL-3.0-or-later
"""A radar's settings."""

from dataclasses import dataclass

from ...common import SettingError
from ...common.settings import check_settings, choice, real, setting, whole
from ..waveform import Waveform
from ..waveform.tapers import WINDOWS

DETECTORS = ("cfar", "os-cfar", "threshold", "mdl", "aic")
CLUTTERS = ("none", "mean")
MAX_PADDING = 16
MAX_MAP_CELLS = 2**25


@dataclass(frozen=True, kw_only=True)
class RadarSettings:
    """How echoes become a map and detections."""

    window: str = setting(choice(WINDOWS), "On both axes of the map", "hann")
    range_padding: int = setting(whole(1, MAX_PADDING), "Bins in a range cell", 1)
    velocity_padding: int = setting(whole(1, MAX_PADDING), "Bins in a velocity cell", 1)
    detector: str = setting(choice(DETECTORS), "How the threshold is set", "cfar")
    pfa: float = setting(real(1e-30, 0.5), "The CFARs' false alarms in each cell of a map", 1e-8)
    threshold_db: float = setting(real(0, 120, "dB"), 'Of `"threshold"`, above the noise', 15.0)
    clutter: str = setting(choice(CLUTTERS), '`"mean"` takes out whatever stands still', "none")

    def __post_init__(self) -> None:
        check_settings(self)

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
