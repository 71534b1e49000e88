# SPDX-License-Identifier: GPL-3.0-or-later
"""The front of the base station in Python: aligns, cleans, and gives the delay axis."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pmt

from ..common import Complex
from ..phy.frontend.cleaner import Cleaner
from ..phy.frontend.settings import Cleaning
from ..phy.frontend.signal_model import Kept
from ..phy.uplink.separator import Separator
from ..phy.waveform import Assignment, Waveform
from .cir_separator import conflict_warning
from .runtime import native
from .runtime.buffers import LARGE_BYTES, with_buffer
from .runtime.frame_receiver import FrameReceiver
from .runtime.python_block import vector

_BATCH_VALUES = 2**17
_KEPT = pmt.intern("kept")


class CleaningSeparator(FrameReceiver):
    """Ahead of a frame's rows, its `quality` port tells a `csi_estimator` of anything new."""

    def __init__(self, waveform: Waveform, ues: Sequence[Assignment], cleaning: Cleaning) -> None:
        super().__init__(
            "cir_separator",
            [vector(np.complex64, waveform.subcarriers)],
            waveform,
            ues,
            is_radar=False,
            aligns=cleaning.alignment,
            batch_frames=max(1, _BATCH_VALUES // waveform.frame_samples),
            input_bytes=LARGE_BYTES,
        )
        self._separator, self._cleaner = Separator(waveform, ues), Cleaner(waveform, cleaning)
        self._port = pmt.intern("quality")
        self.message_port_register_out(self._port)
        self._all = self._kept = np.ones(waveform.symbols, bool)
        self._told = self._cleaner.quality
        with_buffer(self, LARGE_BYTES)

    def _reassign(self, ues: Sequence[Assignment], frame: int) -> None:
        if count := len(self._separator.assign(ues)):
            self._warn_of_signal([conflict_warning(frame, count)])

    def _receive(self, frame: int, frames: Complex) -> Complex:
        cleaner, ratio = self._cleaner, self._separator.divide(frames)
        axes = self._separator.delay_axis(ratio)
        floors = self._separator.noise_floors(ratio, axes, self._all).tolist()
        for n, symbols in enumerate(frames):
            self._kept = self._all
            if not (cleaner.idle_frames(1) and cleaner.passes(floors[n])):
                cleaner(symbols, partial(self._separate, axes[n]))
            if (quality := self._with_clock(cleaner.quality, n)) is not self._told:
                message, self._told = native.module.quality_message(frame + n, quality), quality
                kept = pmt.init_u8vector(self._kept.size, self._kept.astype(int).tolist())
                self.message_port_pub(self._port, pmt.dict_add(message, _KEPT, kept))
        return axes.reshape(-1, axes.shape[-1])

    def _separate(self, axis: Complex, symbols: Complex, kept: Kept) -> float:
        ratio = self._separator.divide(symbols[None])
        axis[:], self._kept = self._separator.delay_axis(ratio[0]), kept
        return float(self._separator.noise_floors(ratio, axis[None], kept)[0])
