# SPDX-License-Identifier: GPL-3.0-or-later
"""Who gets which window on the delay axis, or which comb or block of the band."""
