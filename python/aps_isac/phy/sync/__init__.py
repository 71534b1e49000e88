# SPDX-License-Identifier: GPL-3.0-or-later
"""Synchronisation: where frames start, and keeping a UE on the base station's clock."""
