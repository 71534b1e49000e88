# SPDX-License-Identifier: GPL-3.0-or-later
"""What runs a study: its settings, its workers, its checkpoints and its folder."""
