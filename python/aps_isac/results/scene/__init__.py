# SPDX-License-Identifier: GPL-3.0-or-later
"""What a scene adds to the results: its link budget, the neighbours' echoes, and the map."""
