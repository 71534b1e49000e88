# SPDX-License-Identifier: GPL-3.0-or-later
"""Qt displays for APS-ISAC, on pyqtgraph. Like `gnuradio.qtgui`, this is imported by name:

    from gnuradio.aps_isac import displays

Each is a sink whose `widget` goes into a Qt layout. Make it in the thread of the QApplication; its
setters may be called from any thread. It takes every item, and draws the newest frame when it can.
"""

from .radar_map import radar_map
from .scene_map import scene_map
from .uplink import delay_axis, ue_channel, ue_data, ue_table

__all__ = ["delay_axis", "radar_map", "scene_map", "ue_channel", "ue_data", "ue_table"]
