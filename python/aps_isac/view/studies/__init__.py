# SPDX-License-Identifier: GPL-3.0-or-later
"""The studies' figures, as PNG and PDF files fit for a paper."""

import io

import matplotlib

from ...studies.engine.study import Findings
from . import counts, data, detecting, estimation, faults, real_channels, sensing, spectra
from .style import PRINT

_MARKERS = "Markers are measured, and lines are the formula."
# By the file's stem, which begins with the study's name: what draws it, and its caption.
_PICTURES = {
    "layout": (estimation.layout, "Each UE's subcarriers, and its impulse response as separated."),
    "ambiguity": (sensing.ambiguity, _MARKERS),
    "capacity": (counts.capacity, _MARKERS),
    "distributions": (counts.distributions, "The mean number of UEs admitted."),
    "spectrum": (spectra.spectrum, "The Gold pilot against the mask, and tone by tone."),
    "spectrum-shaping": (spectra.shaping, "What a roll-off gains, and the prefix that it costs."),
    "mse": (estimation.mse, _MARKERS),
    "radar": (
        sensing.maps,
        "Unit targets, no window. Circles are the truth; grey is beyond the map.",
    ),
    "radar-error": (sensing.errors, "Range error, with gains drawn from CN(0, 1)."),
    "cost": (counts.cost, "The cost for each UE served."),
    "real-channels": (real_channels.errors, "Each scheme as full as its own rule allows."),
    "real-channels-ues": (real_channels.capacity, "The same UEs under each scheme."),
    "detection": (detecting.detection, "Three unit targets; false alarms on noise alone."),
    "neighbours": (detecting.neighbours, "Three unit targets among moving neighbours."),
    "faults": (faults.faults, "Each fault's level against the result."),
    "data": (data.trade, "Each scheme as full as its own rule allows."),
    "antennas": (data.sum_rate, "Markers are measured, and thin lines are the capacity."),
    "fusion": (detecting.fusion, "The map's GOSPA, by what it is made of."),
}
_FORMATS = {"png": {"Software": None}, "pdf": {"CreationDate": None}}


def _stems(study: str) -> list[str]:
    return [stem for stem in _PICTURES if f"{stem}-".startswith(f"{study}-")]


def file_names(study: str) -> list[str]:
    return [f"{stem}.{suffix}" for stem in _stems(study) for suffix in _FORMATS]


def draw(study: str, findings: Findings) -> tuple[dict[str, bytes], dict[str, str]]:
    """A study's files by name, and the caption of each PNG among them."""
    files, captions = {}, {}
    with matplotlib.rc_context(PRINT):
        for stem in _stems(study):
            plot, captions[f"{stem}.png"] = _PICTURES[stem]
            figure = plot(findings)
            for suffix, metadata in _FORMATS.items():
                data = io.BytesIO()
                figure.savefig(data, format=suffix, metadata=metadata)
                files[f"{stem}.{suffix}"] = data.getvalue()
    return files, captions
