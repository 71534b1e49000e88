# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings of the base station's estimator, which is in `lib/estimation/`."""

from ...common import checks

ESTIMATORS = ("joint", "window")
DEFAULT_ESTIMATOR = "joint"
DEFAULT_SPILL_DB = -45.0
SETTLING_FRAMES = 8  # `settling_frames` there


def check_spill_db(value: object) -> float:
    return checks.real("spill_db", value, -80, -3, "dB")
