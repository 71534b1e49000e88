# SPDX-License-Identifier: GPL-3.0-or-later
"""What a UE sends: the OFDM frame, the shared pilot, its shifts and its cover codes."""

from .assignment import Assignment
from .numerology import MAX_SUBCARRIERS, Waveform

__all__ = ["MAX_SUBCARRIERS", "Assignment", "Waveform"]
