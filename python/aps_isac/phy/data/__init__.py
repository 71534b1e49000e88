# SPDX-License-Identifier: GPL-3.0-or-later
"""The data link: packets, their code and their modulation."""
