# SPDX-License-Identifier: GPL-3.0-or-later
"""The base station's separation of all UEs' channels."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..common import Complex, checks
from ..phy.uplink.separator import Separator
from ..phy.waveform import Assignment, Waveform
from ..phy.waveform.assignment import check_separable, cir_length, longest_window
from .runtime import native
from .runtime.assignment_schedule import Schedule
from .runtime.buffers import LARGE_BYTES, with_buffer
from .runtime.framed_block import FramedBlock
from .runtime.python_block import Items, vector

OUTPUTS = ("cir", "cfr", "frame", "delay")
_BATCH_VALUES = 2**20
_CACHED_VALUES = 2**17


def cir_separator(
    waveform: Waveform,
    assignments: Iterable[Assignment],
    *,
    output: str = "cir",
    max_taps: int | None = None,
    impl: str = "cpp",
) -> Any:
    """Every UE's channel, from the samples that the base station receives.

    The output is one vector a UE, in the order given, for each symbol or frame. A frame's first
    vector has a `frame_start` tag. What is unknown is NaN. Messages on `assign` move the windows on
    a named frame. The block's `frames_dropped()` counts frames that a tag cut short or skipped.

    Args:
        assignments: An allocation, or any assignments that do not overlap.
        output: "cir": each symbol, `max_taps` of the impulse response from delay 0. "cfr": each
            symbol, the frequency response on the active subcarriers. "frame": that, averaged over
            each frame. "delay": each symbol, one vector for all UEs: the whole delay axis, which
            `csi_estimator` takes. In it alone the cover codes are still on.
        max_taps: The length of a CIR. None takes the longest of the windows given.
        impl: "cpp" or "python".
    """
    ues = tuple(assignments)
    check_separable(waveform, ues)
    output = checks.choice("output", output, OUTPUTS)
    taps = cir_length(waveform, ues, max_taps)
    # Each sample becomes a sample of every UE's CFR.
    room = LARGE_BYTES * {"cfr": 4}.get(output, 1)
    if native.is_chosen(impl):
        kind = getattr(native.module.separator_output, output)
        return with_buffer(native.module.cir_separator(waveform, ues, kind, taps), room)
    return with_buffer(_CirSeparator(waveform, ues, output, taps), room)


def conflict_warning(frame: int, count: int) -> str:
    return (
        f"from frame {frame}, {count} UEs overlap or lie off the sample grid, "
        "and their channels are NaN"
    )


class _CirSeparator(FramedBlock):
    def __init__(
        self, waveform: Waveform, ues: Sequence[Assignment], output: str, max_taps: int
    ) -> None:
        widths = {"cir": max_taps, "delay": waveform.subcarriers}
        self._width = widths.get(output, waveform.active_count)
        per_ue = max_taps if output == "cir" and waveform.shares_band else waveform.subcarriers
        per_ue *= output != "delay"
        values = waveform.subcarriers + len(ues) * per_ue  # for each symbol
        # An average is taken over its frame at once, so that its rounding is always the same.
        averaged = waveform.symbols if output == "frame" else 1
        super().__init__(
            "cir_separator",
            [np.complex64],
            [vector(np.complex64, self._width)],
            unit_items=averaged * waveform.symbol_samples,
            frame_units=waveform.symbols // averaged,
            input_bytes=LARGE_BYTES,
            batch_units=max(1, _BATCH_VALUES // values),
            batch_frames=max(1, _CACHED_VALUES // values // waveform.symbols),
        )
        self._waveform = waveform
        self._output = output
        self._schedule = Schedule(self, waveform, ues)
        self._separator = Separator(waveform, ues)

    def _begin_frame(self, frame: int) -> None:
        if not self._schedule.begin_frame(frame):
            return
        if count := len(self._separator.assign(self._schedule.ues)):
            self._warn(conflict_warning(frame, count))
        if self._output == "cir" and longest_window(self._schedule.ues) > self._width:
            self._warn(f"from frame {frame}, a CIR is cut to max_taps = {self._width}")

    def _may_join(self, frame: int) -> bool:
        return self._schedule.is_unchanged(frame)

    def _process(self, frame: int, first: int, units: Items) -> Complex:
        size = self._waveform.symbol_samples
        symbols = min(self._waveform.symbols, units[0].size // size)
        ratio = self._separator.divide(units[0].reshape(-1, symbols, size), first)
        if self._output != "delay":
            ratio = self._separator.despread(ratio, first)
        if self._output == "frame":
            ratio = ratio[:, :: self._waveform.pilot_every]
            ratio = ratio.mean(axis=1, dtype=complex).astype(np.complex64)
        ratio = ratio.reshape(-1, ratio.shape[-1])
        if self._output == "cir":
            return self._separator.cir(ratio, self._width).reshape(-1, self._width)
        if self._output == "delay":
            return self._separator.delay_axis(ratio)
        return self._separator.cfr(ratio).reshape(-1, self._width)
