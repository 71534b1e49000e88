# SPDX-License-Identifier: GPL-3.0-or-later
"""Tables, plots and reports. This package draws and never computes."""
