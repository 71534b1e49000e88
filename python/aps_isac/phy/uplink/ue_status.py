# SPDX-License-Identifier: GPL-3.0-or-later
"""What the base station can say of each UE. `lib/phy/uplink/ue_status.h` has the equations."""

from dataclasses import dataclass, fields

from ...common import Real


@dataclass
class Status:
    """Arrays over the UEs. The measurements are NaN for one that has no window or is silent."""

    shift: Real
    taps: Real
    snr_db: Real  # of this frame's channel, on one subcarrier of one symbol
    frequency_offset_hz: Real
    timing_offset: Real  # samples from the start of its window to its first path
    delay_spread_s: Real
    taps_needed: Real  # of a window that would hold its channel
    silent: Real  # this and the next two are 0 or 1
    spills: Real  # more than 1% of its power lies outside its window
    settled: Real  # it has been heard for long enough to have been learned


STATUS_FIELDS = tuple(each.name for each in fields(Status))
# With several antennas: the direction of its first strong path, and the share of it that this fits.
ANGLE_FIELDS = ("angle_deg", "angle_fit")
