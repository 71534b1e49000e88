# SPDX-License-Identifier: GPL-3.0-or-later
"""The way from the Python descriptions to the C++ blocks."""

import importlib
from collections.abc import Sequence
from typing import Any

from ...common import Complex, checks
from ...phy.radar.settings import RadarSettings
from ...phy.radar.thresholds import design_thresholds
from ...phy.waveform import Assignment, Waveform, taper
from ...phy.waveform.tapers import band_taper

module: Any = importlib.import_module("..._native", __package__)
IMPLEMENTATIONS = ("cpp", "python")


def is_chosen(impl: str) -> bool:
    """Whether `impl` asks for the C++ block."""
    return checks.choice("impl", impl, IMPLEMENTATIONS) == "cpp"


def _filled(struct: Any, **fields: object) -> Any:
    for key, value in fields.items():
        setattr(struct, key, value)
    return struct


def waveform(source: Waveform) -> Any:
    same = "subcarriers", "cp", "symbols", "c_init", "root", "slots", "power_constraint"
    return _filled(
        module.waveform(),
        **{key: getattr(source, key) for key in same},
        sample_rate_hz=source.sample_rate,
        carrier_hz=source.carrier,
        active=source.active_count,
        pilot=getattr(module.pilot_kind, source.pilot.replace("-", "_")),
        scheme=getattr(module.scheme_kind, source.scheme),
    )


def assignment(source: Assignment) -> Any:
    return module.assignment(source.name, source.shift, source.taps, source.slot, source.cover)


def map_settings(source: Waveform, settings: RadarSettings) -> Any:
    return _filled(
        module.map_settings(),
        range_padding=settings.range_padding,
        velocity_padding=settings.velocity_padding,
        range_taper=band_taper(source, settings.window).tolist(),
        velocity_taper=taper(settings.window, source.symbols).tolist(),
    )


def interference_settings(
    settings: RadarSettings, neighbours: Sequence[int], background: Complex | None
) -> Any:
    return _filled(
        module.interference_settings(),
        remove_mean=settings.clutter == "mean",
        neighbours=list(neighbours),
        background=[] if background is None else background.tolist(),
    )


def detector_settings(source: Waveform, settings: RadarSettings) -> Any:
    design = design_thresholds(source, settings)
    arrays = {
        "training": design.training.tolist(),
        "sidelobes": [bound.tolist() for bound in design.sidelobes],
        "smear": [bound.tolist() for bound in design.smear],
    }
    return _filled(module.detector_settings(), **vars(design) | arrays)
