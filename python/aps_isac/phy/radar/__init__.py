# SPDX-License-Identifier: GPL-3.0-or-later
"""A UE's radar: from the echoes of its pilot to targets. Start at `radar_chain`."""
