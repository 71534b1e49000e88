# SPDX-License-Identifier: GPL-3.0-or-later
"""Bytes on disk: text, arrays and recordings."""
