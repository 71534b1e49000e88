# SPDX-License-Identifier: GPL-3.0-or-later
"""The display of the base station's status."""

from typing import Any

from ..blocks.runtime.messages import read_status
from ..blocks.runtime.python_block import PythonBlock
from ..mac.allocation import Allocation
from ..scenario import Scenario, allocation_of
from ..view.live.feeds import UplinkFeed
from ..view.live.panel import check_thread
from ..view.live.table import TablePanel


class ue_table(PythonBlock):
    """Each UE's window, SNR, offsets, delay spread and state, and the frames dropped.

    Connect the `status` of a `bs_receiver` with output="frame", or of a `csi_estimator`.

    Attributes:
        widget: The QWidget to put into a layout.
    """

    def __init__(self, cell: Scenario | Allocation, *, title: str = "UEs") -> None:
        self._uplink = UplinkFeed(allocation_of(cell))
        check_thread()
        super().__init__("ue_table", None, None)
        self._listen("status", self._add)
        self.widget = TablePanel(self._uplink, title)

    def _add(self, message: Any) -> None:
        frame, status = read_status(message, len(self._uplink.allocation))
        self._uplink.add(frame, None, status)
