# SPDX-License-Identifier: GPL-3.0-or-later
"""GNU Radio blocks. They move items, tags and messages, and leave the mathematics to `phy`."""
