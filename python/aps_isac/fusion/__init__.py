# SPDX-License-Identifier: GPL-3.0-or-later
"""From many radars' detections to one map."""
