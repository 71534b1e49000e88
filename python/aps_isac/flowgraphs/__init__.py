# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands' flowgraphs, and the way from their outputs to the result files."""
