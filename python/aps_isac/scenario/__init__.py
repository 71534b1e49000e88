# SPDX-License-Identifier: GPL-3.0-or-later
"""The scenario file, and the cell that it describes."""

from .cell import BS_NAME, Scenario, allocation_of
