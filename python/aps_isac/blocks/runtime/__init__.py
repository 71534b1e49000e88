# SPDX-License-Identifier: GPL-3.0-or-later
"""What the blocks share: frames, tags, messages, buffers, and the way to the C++ blocks."""
