# SPDX-License-Identifier: GPL-3.0-or-later
"""The antenna axis: where a receiver's antennas lie, and what their receivers add."""

from .array import MAX_ANTENNAS, ONE, Antenna, Antennas, as_antennas

__all__ = ["MAX_ANTENNAS", "ONE", "Antenna", "Antennas", "as_antennas"]
