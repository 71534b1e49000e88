# SPDX-License-Identifier: GPL-3.0-or-later
"""What a radio's analogue parts and its band do to a signal, and how that is undone."""
