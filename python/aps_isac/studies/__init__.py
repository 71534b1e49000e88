# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's results and more, computed by the product's own pilots, receivers and allocator."""

from . import (
    ambiguity,
    capacity,
    cost,
    detection,
    distributions,
    layout,
    mse,
    neighbours,
    radar,
    real_channels,
    spectrum,
)

_MODULES = (
    layout,
    ambiguity,
    capacity,
    distributions,
    spectrum,
    mse,
    radar,
    cost,
    real_channels,
    detection,
    neighbours,
)
STUDIES = {module.STUDY.name: module.STUDY for module in _MODULES}
