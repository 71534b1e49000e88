# SPDX-License-Identifier: GPL-3.0-or-later
"""What a run has seen so far, in memory that does not grow with it."""
