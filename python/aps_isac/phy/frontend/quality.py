# SPDX-License-Identifier: GPL-3.0-or-later
"""What a receiver says of each frame's signal. `lib/phy/frontend/quality.h` is the same."""

import math
from dataclasses import dataclass, field, fields


@dataclass
class Quality:
    """Spurs are in dB over the wanted signal. What was not seen or not measured is NaN."""

    noise_db: float = math.nan  # on a subcarrier after cleaning, over a sample of power 1
    cancellation_db: float = math.nan  # from a radar's leakage and clutter down to that noise
    excess_db: float = math.nan  # how far the leakage's own faults still raise that noise
    narrowband_db: float = math.nan  # the same for what is left on a few subcarriers
    image_db: float = math.nan
    dc_db: float = math.nan
    left_out: float = 0.0  # the share of the symbols
    clock_ppm: float = math.nan  # how fast the receiver's clock is, while that is followed
    carrier_hz: list[float] = field(default_factory=list)
    carrier_db: list[float] = field(default_factory=list)


QUALITY_FIELDS = tuple(each.name for each in fields(Quality))
