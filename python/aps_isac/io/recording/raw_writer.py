# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes a radio's samples as they came, with its time stamps, as a SigMF recording."""

from fractions import Fraction
from pathlib import Path
from typing import Any

from ...common import Complex
from ...phy.antennas import Antennas
from ...phy.waveform import Waveform
from ..outputs import json_text, make_way, naming, write_whole
from .sigmf import OURS, sigmf_pair
from .writer import global_fields, interleaved


class RawWriter:
    """A capture starts at each time stamp. The metadata is always ahead of the samples.

    `core:global_index` counts samples from the first, the lost ones included.
    """

    def __init__(
        self, path: Path, waveform: Waveform, description: str, antennas: Antennas
    ) -> None:
        self.meta, self.data = sigmf_pair(path)
        make_way([self.meta, self.data], force=False)
        self._waveform, self._description, self._antennas = waveform, description, antennas
        self._captures: list[dict[str, Any]] = []
        self._first: Fraction | None = None  # the tick of the first sample
        self._origin: Fraction | None = None
        self._describe(complete=False)
        self._file = self.data.open("xb")

    def stamp(self, sample: int, seconds: int, fraction: float) -> None:
        """The radio's time at a sample that is yet to be written."""
        tick = (seconds + Fraction(fraction)) * Fraction(self._waveform.sample_rate)
        self._first = tick if self._first is None else self._first
        self._captures.append(
            {
                "core:sample_start": sample,
                "core:global_index": max(0, round(tick - self._first)),
                "core:frequency": self._waveform.carrier,
                f"{OURS}:rx_time": [seconds, fraction],
            }
        )
        self._describe(complete=False)

    def write(self, samples: Complex, origin: Fraction | None) -> None:
        """Append [antenna, sample]. `origin` is the tick at which frame 0 arrives, once known."""
        if origin != self._origin:
            self._origin = origin
            self._describe(complete=False)
        with naming(self.data):
            self._file.write(interleaved(samples))
            self._file.flush()

    def close(self, *, complete: bool) -> None:
        with naming(self.data):
            self._file.close()
        self._describe(complete=complete)

    def _describe(self, *, complete: bool) -> None:
        fields = global_fields(self._waveform, self._description, self._antennas, complete=complete)
        if self._origin is not None and self._first is not None:
            whole = fields[f"{OURS}:frame_0"] = round(self._origin - self._first)
            fields[f"{OURS}:frame_0_fraction"] = round(float(self._origin - self._first - whole), 4)
        write_whole(
            self.meta, json_text({"global": fields, "captures": self._captures, "annotations": []})
        )
