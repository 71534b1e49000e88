# SPDX-License-Identifier: GPL-3.0-or-later
"""Everything that is asked of UHD: opening, tuning, references, buffers and the time."""
