# SPDX-License-Identifier: GPL-3.0-or-later
"""Uplink integrated sensing and communication with adaptive phase-shifted pilots (APS-ISAC).

Many UEs send one full-band OFDM pilot at once, each delayed by the channel lengths of those before
it. The base station separates their channels with one IFFT, and each UE uses its echoes as a radar.
The scheme is from Sümer, Memişoğlu and Arslan, arXiv 2508.02334.

The names in `__all__` are the interface. The subpackages are private, except `displays`.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ._version import __version__

if TYPE_CHECKING:
    from .api import detect_targets, estimate_channels, fuse, load_results, simulate, transmit

try:
    from .blocks.allocator import allocator
    from .blocks.channels import radar_channel, uplink_channel
    from .blocks.cir_separator import cir_separator
    from .blocks.csi_estimator import csi_estimator
    from .blocks.csi_sensor import csi_sensor
    from .blocks.fusion import fusion
    from .blocks.hierarchical import bs_receiver, ue_radar, ue_transmitter
    from .blocks.ofdm_modulator import ofdm_modulator
    from .blocks.phase_shift_mapper import phase_shift_mapper
    from .blocks.pilot_inserter import pilot_inserter
    from .blocks.radar_processor import radar_processor
    from .blocks.runtime import callbacks as _grc  # noqa: F401
    from .installation.places import beside as _beside  # noqa: F401
    from .installation.places import flowgraph_folder as _flowgraph_folder  # noqa: F401
    from .mac.allocation import allocate
    from .phy.antennas import Antennas
    from .phy.waveform import Assignment, Waveform
    from .radio.nodes import radio_node
    from .radio.receiver_block import radio_receiver
    from .radio.transmitter_block import radio_transmitter
    from .radio.usrp.stock_blocks import radio_sink, radio_source
    from .radio.virtual.virtual_air import VirtualAir
    from .scenario import Scenario
    from .sim.links import Link, Scatterer
    from .sim.targets import Target
except Exception as error:  # a library built for another NumPy raises more than ImportError
    from .installation.faults import explained

    raise explained(error) from error

__all__ = [
    "Antennas",
    "Assignment",
    "Link",
    "Scatterer",
    "Scenario",
    "Target",
    "VirtualAir",
    "Waveform",
    "__version__",
    "allocate",
    "allocator",
    "bs_receiver",
    "cir_separator",
    "csi_estimator",
    "csi_sensor",
    "detect_targets",
    "estimate_channels",
    "fuse",
    "fusion",
    "load_results",
    "ofdm_modulator",
    "phase_shift_mapper",
    "pilot_inserter",
    "radar_channel",
    "radar_processor",
    "radio_node",
    "radio_receiver",
    "radio_sink",
    "radio_source",
    "radio_transmitter",
    "simulate",
    "transmit",
    "ue_radar",
    "ue_transmitter",
    "uplink_channel",
]


def __getattr__(name: str) -> Any:
    """The array functions load HDF5, which a flowgraph need not wait for."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(".api", __name__), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
