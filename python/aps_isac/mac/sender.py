# SPDX-License-Identifier: GPL-3.0-or-later
"""A UE's frames with data: its bytes, under its grant, on the resource grid."""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from ..common import Complex
from ..phy.data.packets import PacketFormat
from ..phy.waveform import Assignment, Waveform, ue_pilot
from ..phy.waveform.grid import SentData, granted_k
from .allocation import Allocation
from .byte_stream import ByteStream
from .grants import AUTO
from .payloads import Payload

Formats = Callable[[int, str, float, int], PacketFormat]


class Sender:
    """Makes one UE's data, frame by frame.

    Args:
        repeats: Whether receipts will come. None if they do for modulation "auto".
        formats: PacketFormat, or its twin in C++.

    Attributes:
        grant: The one that holds now.
    """

    def __init__(
        self,
        allocation: Allocation,
        ue: str | int,
        payload: Payload,
        *,
        repeats: bool | None = None,
        formats: Formats = PacketFormat,
    ) -> None:
        self._waveform, self._position = allocation.waveform, allocation.position(ue)
        self.name, self.grant = allocation[ue].name, allocation._grants[self._position]
        is_auto = allocation.rates[self._position].modulation == AUTO
        self.stream = ByteStream(payload, repeats=is_auto if repeats is None else repeats)
        self._formats = lru_cache(maxsize=32)(formats)
        self._granted_k = lru_cache(maxsize=1)(partial(granted_k, self._waveform))
        self._pilots = lru_cache(maxsize=1)(partial(_pilot_rows, self._waveform))

    def data(self, frame: int, own: Assignment) -> SentData:
        """What it sends in the base station's frame of this number. Without a window, nothing."""
        grant, rows = self.grant, self._waveform.data_symbols.size
        k = self._granted_k(own.slot, grant.runs if own.taps else ())
        form = self._formats(k.size * rows, grant.modulation, grant.code_rate, self._position)
        if not form.count:
            return SentData(k[:0], np.zeros((rows, 0), np.complex64))
        packets = [self.stream.packet(frame, form.payload_bytes) for _ in range(form.count)]
        return SentData(k, form.modulate(packets).reshape(rows, -1))

    def whole_frame(self, frame: int, own: Assignment) -> tuple[Complex, SentData]:
        """Its grid [symbol, subcarrier] of pilots and data, and that data as `data` gives it."""
        waveform, data = self._waveform, self.data(frame, own)
        grid = data.on_grid(waveform)
        grid *= np.float32(waveform.amplitude)
        grid[:: waveform.pilot_every] = self._pilots(own)
        return grid, data

    def shortfall(self) -> list[str]:
        """A warning, if its payload has an end that has not been reached."""
        stream = self.stream
        if not stream.confirmed < stream.payload.size < np.inf:
            return []
        verb = "are known to have arrived" if stream.repeats else "were sent"
        return [
            f"only {stream.confirmed} of the {stream.payload.size} bytes of {self.name!r} {verb}; "
            "raise frames"
        ]


def _pilot_rows(waveform: Waveform, own: Assignment) -> Complex:
    return ue_pilot(waveform, own)[:: waveform.pilot_every].copy()
