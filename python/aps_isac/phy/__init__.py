# SPDX-License-Identifier: GPL-3.0-or-later
"""The physical layer in NumPy. Nothing here knows of GNU Radio, files or the simulator."""
