# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio's own USRP Source and Sink, set up for a node as `aps-isac radio` sets them up."""

from typing import Any

from gnuradio import gr

from ...common import SettingError
from ..node import Device, Node
from ..terminal import Terminal
from .devices import open_devices, use_calibration, with_one_input


def _device(node: Node) -> Device:
    if not isinstance(node, Node):
        raise SettingError("node", node, "give a radio_node")
    if node.device:
        return node.device
    (device,) = open_devices([node])
    if isinstance(node, Terminal):
        use_calibration(node, device)
    for warning in node.warnings:
        gr.logger("radio_source").warn(warning)
    return device


def radio_source(node: Node) -> Any:
    """A `uhd.usrp_source` for a `radio_receiver`, on the node's radio, with all its settings.

    The first of this and `radio_sink` opens the radio, waits for its references, and takes the
    node's calibration. A virtual USRP is put into the scenario's air.
    """
    return _device(node).source


def radio_sink(node: Node) -> Any:
    """A `uhd.usrp_sink` for a UE's `radio_transmitter`, on the same radio as `radio_source`.

    On a B210 with two antennas it lies within a block that feeds its second channel with zeros.
    """
    if isinstance(node, Node) and not isinstance(node, Terminal):
        raise SettingError("node", str(node), "only a UE's radio_node transmits")
    return with_one_input(_device(node).sink)
