# SPDX-License-Identifier: GPL-3.0-or-later
"""The mathematics, in NumPy. Nothing here knows of GNU Radio, files or the terminal."""
