# SPDX-License-Identifier: GPL-3.0-or-later
"""What a radio's analogue parts and converters do to a signal."""
