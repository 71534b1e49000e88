# SPDX-License-Identifier: GPL-3.0-or-later
"""The settings of the base station's estimator. `joint_estimator` has its equations."""

from ...common.settings import Key, choice, real

ESTIMATORS = ("joint", "window")
ESTIMATOR = Key(choice(ESTIMATORS), '`"joint"` undoes the leakage between windows', "joint")
SPILL_DB = Key(
    real(-80, -3, "dB"),
    'The fraction of a channel\'s power that an `"auto"` window may leave out',
    -45.0,
)
SETTLING_FRAMES = 8  # `settling_frames` there
