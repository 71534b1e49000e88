# SPDX-License-Identifier: GPL-3.0-or-later
"""The display of a radar."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..blocks.runtime.messages import read_detections
from ..blocks.runtime.python_block import vector
from ..common import Real, SettingError, checks
from ..mac.allocation import Allocation
from ..phy.radar.settings import RadarSettings
from ..phy.waveform import Waveform
from ..scenario import Scenario, allocation_of
from ..sim.targets import Target, as_targets, starting_at
from ..view.live.feeds import RadarFeed
from ..view.live.panel import check_thread
from ..view.live.radar import RadarPanel
from .sink import DisplaySink, Inbox


class radar_map(DisplaySink):
    """A range-velocity map in m, m/s and dB, with the detections and the trails of their tracks.

    Connect a `ue_radar` or a `radar_processor`: its maps to the input, and its `detections`. If
    those have angles, a view from above appears beside the map.

    Args:
        cell: The radar's cell, or only its waveform.
        range_padding: The radar's. None takes the scenario's, or 1.
        velocity_padding: Likewise.
        targets: True targets to mark, as `radar_channel` takes them.
        levels_db: The low and the high end of the colour scale. None follows the map.
        max_range_m: Where the view ends. None is a little past the range that the prefix covers.

    Attributes:
        widget: The QWidget to put into a layout.
    """

    def __init__(
        self,
        cell: Scenario | Allocation | Waveform,
        *,
        range_padding: int | None = None,
        velocity_padding: int | None = None,
        targets: Iterable[Target | Sequence[float]] = (),
        levels_db: tuple[float, float] | None = None,
        max_range_m: float | None = None,
        title: str = "Radar",
    ) -> None:
        waveform = cell if isinstance(cell, Waveform) else allocation_of(cell).waveform
        usual = cell.radar if isinstance(cell, Scenario) else RadarSettings()
        across = usual.range_padding if range_padding is None else range_padding
        up = usual.velocity_padding if velocity_padding is None else velocity_padding
        rows, columns = RadarSettings(range_padding=across, velocity_padding=up).map_shape(waveform)
        check_thread()
        self._maps = RadarFeed(waveform)
        self._frame_s, self._now_s = waveform.frame_duration_s, 0.0
        remedy = "give the display the radar's velocity_padding"
        super().__init__(vector(np.float32, columns), rows, self._add, self._maps, remedy)
        self._detections = Inbox(self, "detections", read_detections)
        self.widget = RadarPanel(self._maps, title)
        self.set_targets(targets)
        self.set_levels_db(levels_db)
        self.set_max_range_m(max_range_m)

    def set_targets(
        self, targets: Iterable[Target | Sequence[float]], *, now: bool = False
    ) -> None:
        """Mark these true targets. With `now`, their ranges are those of the next frame."""
        each = as_targets(targets)
        self._maps.targets = starting_at(each, self._now_s) if checks.flag("now", now) else each
        self.widget.touch()

    def set_levels_db(self, levels_db: tuple[float, float] | None) -> None:
        """Fix the ends of the colour scale, or with None let them follow the map."""
        self.widget.levels_db = None if levels_db is None else _levels(levels_db)
        self.widget.touch()

    def set_max_range_m(self, max_range_m: float | None) -> None:
        """End the view at this range, or with None a little past that of the prefix."""
        if max_range_m is not None:
            max_range_m = checks.real("max_range_m", max_range_m, 1e-3, 1e12, "m")
        self.widget.max_range_m = max_range_m
        self.widget.touch()

    def _add(self, frame: int, power: Real) -> None:
        self._now_s = (frame + 1) * self._frame_s
        report = self._detections.take(frame)
        self._maps.add(frame, power, report.detections if report else ())


def _levels(pair: Any) -> tuple[float, float]:
    if np.shape(pair) == (2,):
        low, high = (checks.real("levels_db", each, -400, 400, "dB") for each in pair)
        if low < high:
            return low, high
    raise SettingError("levels_db", pair, "give (low, high) with low under high, or None")
