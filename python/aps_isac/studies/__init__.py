# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's results, computed by the product's own pilots, allocator, separator and radar."""

from . import ambiguity, capacity, cost, distributions, layout, mse, radar, spectrum

_MODULES = (layout, ambiguity, capacity, distributions, spectrum, mse, radar, cost)
STUDIES = {module.STUDY.name: module.STUDY for module in _MODULES}
