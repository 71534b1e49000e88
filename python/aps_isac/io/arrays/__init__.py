# SPDX-License-Identifier: GPL-3.0-or-later
"""Numeric arrays in NumPy's and MATLAB's files."""
