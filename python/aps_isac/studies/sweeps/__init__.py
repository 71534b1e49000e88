# SPDX-License-Identifier: GPL-3.0-or-later
"""`aps-isac sweep`: a user's own scenario, simulated over a grid of its keys."""
