# SPDX-License-Identifier: GPL-3.0-or-later
"""What a UE sends: the OFDM frame, the shared pilot, its shifts and its cover codes."""

from .assignment import Assignment
from .grid import pilots_alone
from .numerology import MAX_SUBCARRIERS, Waveform
from .pilots import pilot_digest, pilot_is_white, pilot_repeats, shared_pilot, ue_pilot
from .tapers import slot_taper, taper
