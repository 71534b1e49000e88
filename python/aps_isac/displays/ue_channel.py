# SPDX-License-Identifier: GPL-3.0-or-later
"""The display of one UE's channel."""

from functools import partial

import numpy as np
from gnuradio import gr

from ..blocks.csi_sensor import csi_sensor
from ..blocks.endpoints import FrameSink
from ..blocks.runtime.python_block import vector
from ..mac.allocation import Allocation
from ..phy.uplink.sensing import DEFAULT_LENGTH
from ..scenario import Scenario, allocation_of
from ..view.live.channel import ChannelPanel
from ..view.live.feeds import UplinkFeed
from ..view.live.panel import check_thread
from .sink import FRAME_OUTPUT, DisplaySink


class ue_channel(gr.hier_block2):
    """One UE's frequency response, and its Doppler spectrogram from a `csi_sensor` of its own.

    Connect a `bs_receiver` with output="frame", or a `csi_estimator`. The widget has a list from
    which to choose another UE.

    Args:
        ue: The name or the position of the one to show first.
        length: Frames in a column of the spectrogram, which is also the number of Doppler bins.

    Attributes:
        widget: The QWidget to put into a layout.
    """

    def __init__(
        self,
        cell: Scenario | Allocation,
        *,
        ue: str | int = 0,
        length: int = DEFAULT_LENGTH,
        title: str = "Channel",
    ) -> None:
        allocation = allocation_of(cell)
        waveform, position = allocation.waveform, allocation.position(ue)
        check_thread()
        # An allocator may widen any window as far as the prefix.
        sensor = csi_sensor(
            waveform, allocation, output="spectrogram", length=length, max_taps=waveform.cp
        )
        row, feed = vector(np.complex64, waveform.active_count), UplinkFeed(allocation)
        super().__init__(
            "ue_channel", gr.io_signature(1, 1, row.itemsize), gr.io_signature(0, 0, 0)
        )
        self._allocation = allocation
        self.widget = ChannelPanel(feed, title, position)
        add = partial(feed.add, status=None)
        self.connect(self, DisplaySink(row, len(allocation), add, feed, FRAME_OUTPUT))
        column = vector(np.float32, sensor.doppler_axis_hz.size)
        self.connect(self, sensor, FrameSink(column, len(allocation), feed.add_spectra))

    def set_ue(self, ue: str | int) -> None:
        """Show the UE of this name or position."""
        self.widget.choose(self._allocation.position(ue))
