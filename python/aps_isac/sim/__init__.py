# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulator: paths, what arrives along them, and scores against their truth."""
