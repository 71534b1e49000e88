# SPDX-License-Identifier: GPL-3.0-or-later
"""The display of a scene."""

from typing import Any

from ..blocks.runtime.map_messages import read_tracks
from ..blocks.runtime.python_block import PythonBlock
from ..common import SettingError
from ..scenario import Scenario
from ..view.live.panel import check_thread
from ..view.live.scene import SceneFeed, ScenePanel


class scene_map(PythonBlock):
    """A map from above: the sites, the tracks with their uncertainty, and the scenario's objects.

    Connect the `tracks` port of a `fusion` block.

    Args:
        cell: A Scenario with positions.

    Attributes:
        widget: The QWidget to put into a layout.
    """

    def __init__(self, cell: Scenario, *, title: str = "Map") -> None:
        check_thread()
        if not isinstance(cell, Scenario):
            raise SettingError("cell", cell, "give Scenario.load(path), with the UEs' positions")
        self._feed = SceneFeed(cell)
        super().__init__("scene_map", None, None)
        self._listen("tracks", self._add)
        self.widget = ScenePanel(self._feed, title)

    def _add(self, message: Any) -> None:
        self._feed.add(*read_tracks(message))
