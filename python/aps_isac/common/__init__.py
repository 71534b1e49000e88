# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks, units, array types and seeded noise, which every other package may use."""

from .arrays import UNKNOWN, Complex, Index, Real
from .checks import InputError, SettingError
