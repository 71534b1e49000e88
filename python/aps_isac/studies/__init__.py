# SPDX-License-Identifier: GPL-3.0-or-later
"""The paper's results and more, computed by the product's own pilots, receivers and allocator."""

from importlib import import_module

_PAPERS = "layout", "ambiguity", "capacity", "distributions", "spectrum", "mse", "radar", "cost"
_FURTHER = "real_channels", "detection", "neighbours", "faults", "data", "antennas", "fusion"
_MODULES = (
    import_module(f".{name}", __name__) for name in (*_PAPERS, *(f"further.{n}" for n in _FURTHER))
)
STUDIES = {module.STUDY.name: module.STUDY for module in _MODULES}
