# SPDX-License-Identifier: GPL-3.0-or-later
"""The studies' figures, as PNG and PDF files fit for a paper."""

import io
from collections.abc import Callable
from typing import NamedTuple

import matplotlib
from matplotlib.figure import Figure

from ...studies.engine.study import Findings
from . import counts, detecting, estimation, real_channels, sensing, spectra
from .style import PRINT


class _Picture(NamedTuple):
    stem: str
    draw: Callable[[Findings], Figure]
    caption: str


_PICTURES = [
    _Picture(
        "layout", estimation.layout, "Each UE's subcarriers, and its impulse response as separated."
    ),
    _Picture("ambiguity", sensing.ambiguity, "Markers are measured, and lines are the formula."),
    _Picture("capacity", counts.capacity, "Markers are measured, and lines are the formula."),
    _Picture("distributions", counts.distributions, "The mean number of UEs admitted."),
    _Picture("spectrum", spectra.spectrum, "The Gold pilot against the mask, and tone by tone."),
    _Picture(
        "spectrum-shaping", spectra.shaping, "What a roll-off gains, and the prefix that it costs."
    ),
    _Picture("mse", estimation.mse, "Markers are measured, and lines are the formula."),
    _Picture(
        "radar",
        sensing.maps,
        "Unit targets, no window. Circles are the truth; grey is beyond the map.",
    ),
    _Picture("radar-error", sensing.errors, "Range error, with gains drawn from CN(0, 1)."),
    _Picture("cost", counts.cost, "The cost for each UE served."),
    _Picture("real-channels", real_channels.errors, "Each scheme as full as its own rule allows."),
    _Picture("real-channels-ues", real_channels.capacity, "The same UEs under each scheme."),
    _Picture("detection", detecting.detection, "Three unit targets; false alarms on noise alone."),
    _Picture("neighbours", detecting.neighbours, "Three unit targets among moving neighbours."),
]
_FORMATS = {"png": {"Software": None}, "pdf": {"CreationDate": None}}


def _pictures(study: str) -> list[_Picture]:
    return [each for each in _PICTURES if f"{each.stem}-".startswith(f"{study}-")]


def file_names(study: str) -> list[str]:
    return [f"{each.stem}.{suffix}" for each in _pictures(study) for suffix in _FORMATS]


def draw(study: str, findings: Findings) -> tuple[dict[str, bytes], dict[str, str]]:
    """A study's files by name, and the caption of each PNG among them."""
    files = {}
    with matplotlib.rc_context(PRINT):
        for picture in _pictures(study):
            figure = picture.draw(findings)
            for suffix, metadata in _FORMATS.items():
                data = io.BytesIO()
                figure.savefig(data, format=suffix, metadata=metadata)
                files[f"{picture.stem}.{suffix}"] = data.getvalue()
    return files, {f"{each.stem}.png": each.caption for each in _pictures(study)}
