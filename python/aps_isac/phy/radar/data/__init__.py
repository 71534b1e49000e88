# SPDX-License-Identifier: GPL-3.0-or-later
"""The radar of a UE that sends data between its pilots."""
