# SPDX-License-Identifier: GPL-3.0-or-later
"""The way from the Python descriptions to the C++ blocks."""

import importlib
import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ...common import Complex, Real, checks
from ...phy.data.packets import Packet, PacketFormat
from ...phy.radar.settings import RadarSettings
from ...phy.radar.thresholds import design_thresholds
from ...phy.sync.frame_timing import Placement
from ...phy.waveform import Waveform, taper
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


def radar_settings(
    waveform: Waveform,
    settings: RadarSettings,
    covers: Sequence[int],
    background: Complex | None,
    antennas: int,
) -> tuple[Any, Any, Any]:
    """The C++ radar's settings for its map, its detector, and the interference."""
    for_map = _filled(
        module.map_settings(),
        range_padding=settings.range_padding,
        velocity_padding=settings.velocity_padding,
        range_taper=band_taper(waveform, settings.window).tolist(),
        velocity_taper=taper(settings.window, waveform.symbols).tolist(),
    )
    design = design_thresholds(waveform, settings)
    several = (design_thresholds(waveform, settings, looks) for looks in range(2, antennas + 1))
    arrays = {
        "combined": [(each.factor, each.scale) for each in several],
        "training": design.training.tolist(),
        "sidelobes": [bound.tolist() for bound in design.sidelobes],
        "smear": [bound.tolist() for bound in design.smear],
    }
    interference = _filled(
        module.interference_settings(),
        remove_mean=settings.clutter == "mean",
        neighbours=list(covers),
        background=[] if background is None else background.ravel().tolist(),
    )
    return for_map, _filled(module.detector_settings(), **vars(design) | arrays), interference


class NativePackets(PacketFormat):
    """The same, in C++."""

    @cached_property
    def _codec(self) -> Any:
        return module.frame_codec(self.cells, self.bits, self.code_rate, self.ue)

    def modulate(self, packets: Sequence[Packet]) -> Complex:
        cells = np.zeros(self.cells, np.complex64)
        self._codec.modulate(self.packed(packets), cells[None])
        return cells

    def decode(self, cells: Complex, snr: Real) -> list[bytes]:
        heard = np.ascontiguousarray(cells, np.complex64), np.ascontiguousarray(snr, np.float32)
        return list(self._codec.decode(*(each[None] for each in heard)))


def packet_formats(impl: str) -> type[PacketFormat]:
    return NativePackets if is_chosen(impl) else PacketFormat


class FramePlacer:
    """Modulates whole frames, for one thread. No sample's magnitude exceeds `limit`."""

    def __init__(self, waveform: Waveform, limit: float = math.inf) -> None:
        self._size = waveform.frame_samples
        self._own = module.frame_placer(waveform, waveform.rolloff, limit)

    def __call__(self, grid: Complex, place: Placement, before: Complex | None = None) -> Complex:
        """The samples from `place.tick` on, of one frame [symbol, subcarrier].

        Args:
            before: The symbol that its first edge leads on from, unless that is its own last one.
        """
        samples, grid = np.empty(self._size, np.complex64), np.asarray(grid, np.complex64, "C")
        self._own.place(samples, grid.ravel(), grid[-1] if before is None else before, place[1:])
        return samples
