# SPDX-License-Identifier: GPL-3.0-or-later
"""The displays of what the base station measures: windows, channels, status and data."""

from functools import partial
from typing import Any

import numpy as np
from gnuradio import gr

from ..blocks.csi_sensor import csi_sensor
from ..blocks.endpoints import FrameSink
from ..blocks.runtime.link_messages import read_shown
from ..blocks.runtime.messages import read_angles, read_status
from ..blocks.runtime.python_block import PythonBlock, vector
from ..common import Complex
from ..mac.allocation import Allocation
from ..phy.uplink.sensing import DEFAULT_LENGTH
from ..scenario import Scenario, allocation_of
from ..view.live.channel import ChannelPanel
from ..view.live.data import DataPanel
from ..view.live.delay_axis import DelayAxisPanel
from ..view.live.feeds import DataFeed, UplinkFeed
from ..view.live.panel import check_thread
from ..view.live.table import TablePanel
from .sink import DisplaySink, Inbox

_REMEDY = "connect the base station's output 'frame' for the same cell"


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
        super().__init__(row, len(allocation), self._add, self._uplink, _REMEDY)
        self._status = Inbox(self, "status", partial(read_status, ues=len(allocation)))
        self.widget = DelayAxisPanel(self._uplink, title)

    def _add(self, frame: int, cfr: Complex) -> None:
        self._uplink.add(frame, cfr, self._status.take(frame))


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
        self.connect(self, DisplaySink(row, len(allocation), add, feed, _REMEDY))
        column = vector(np.float32, sensor.doppler_axis_hz.size)
        self.connect(self, sensor, FrameSink(column, len(allocation), feed.add_spectra))

    def set_ue(self, ue: str | int) -> None:
        """Show the UE of this name or position."""
        self.widget.choose(self._allocation.position(ue))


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
        self._uplink.add(frame, None, status, read_angles(message, len(status.taps)))


class ue_data(PythonBlock):
    """One UE's constellation, and every UE's goodput over the signal's time.

    Connect the `status` of a `bs_receiver` with output="frame", in a cell with data. The widget has
    a list from which to choose another UE.

    Args:
        ue: The name or the position of the one to show first.

    Attributes:
        widget: The QWidget to put into a layout.
    """

    def __init__(
        self, cell: Scenario | Allocation, *, ue: str | int = 0, title: str = "Data"
    ) -> None:
        self._data = DataFeed(allocation := allocation_of(cell))
        position = allocation.position(ue)
        check_thread()
        super().__init__("ue_data", None, None)
        self._listen(
            "status", lambda message: self._data.add(*read_shown(message, len(allocation)))
        )
        self.widget = DataPanel(self._data, title, position)
        if not allocation.waveform.has_data:
            self._data.problem = "this cell carries no data"

    def set_ue(self, ue: str | int) -> None:
        """Show the UE of this name or position."""
        self.widget.choose(self._data.allocation.position(ue))
