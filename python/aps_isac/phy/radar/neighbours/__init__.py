# SPDX-License-Identifier: GPL-3.0-or-later
"""Other UEs' pilots in a radar: fitted, taken out, and reported."""
