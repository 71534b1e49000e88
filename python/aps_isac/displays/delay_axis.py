# SPDX-License-Identifier: GPL-3.0-or-later
"""The display of the base station's windows."""

from functools import partial

import numpy as np

from ..blocks.runtime.messages import read_status
from ..blocks.runtime.python_block import vector
from ..common import Complex
from ..mac.allocation import Allocation
from ..scenario import Scenario, allocation_of
from ..view.live.delay_axis import DelayAxisPanel
from ..view.live.feeds import UplinkFeed
from ..view.live.panel import check_thread
from .sink import FRAME_OUTPUT, DisplaySink, Inbox


class delay_axis(DisplaySink):
    """The base station's delay axis: each UE's impulse response in its window, with its name.

    Connect a `bs_receiver` with output="frame", or a `csi_estimator`. With their `status` connected
    too, the windows move as the allocator moves them; without it they stay as in the cell.

    Attributes:
        widget: The QWidget to put into a layout.
    """

    def __init__(self, cell: Scenario | Allocation, *, title: str = "Delay axis") -> None:
        allocation = allocation_of(cell)
        check_thread()
        self._uplink = UplinkFeed(allocation)
        row = vector(np.complex64, allocation.waveform.active_count)
        super().__init__(row, len(allocation), self._add, self._uplink, FRAME_OUTPUT)
        self._status = Inbox(self, "status", partial(read_status, ues=len(allocation)))
        self.widget = DelayAxisPanel(self._uplink, title)

    def _add(self, frame: int, cfr: Complex) -> None:
        self._uplink.add(frame, cfr, self._status.take(frame))
