# SPDX-License-Identifier: GPL-3.0-or-later
from displays.screen import screen

__all__ = ["screen"]
