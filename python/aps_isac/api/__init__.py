# SPDX-License-Identifier: GPL-3.0-or-later
"""Arrays in, arrays out: the blocks and the commands as plain functions."""

from .functions import detect_targets, estimate_channels, simulate, transmit
from .fusing import fuse
from .loading import load_results
