# SPDX-License-Identifier: GPL-3.0-or-later
"""The base station: from the sum of all UEs' pilots to each UE's channel."""
