# SPDX-License-Identifier: GPL-3.0-or-later
"""The base station's estimate for each frame."""

from collections.abc import Iterable

import numpy as np
import pmt

from ..dsp.allocation import Assignment, check_separable
from ..dsp.arrays import Complex
from ..dsp.estimation import DEFAULT_SPILL_DB, Estimator
from ..dsp.waveform import Waveform
from .buffers import with_buffer
from .framed_block import FramedBlock
from .messages import status_message
from .python_block import Items, vector
from .schedule import Schedule

_STATUS = "status"


class csi_estimator(FramedBlock):
    """Every UE's frequency response once a frame, from a `cir_separator` with output="delay".

    The output is that of the separator's "frame". The `status` port gives one message a frame with
    each UE's SNR, delay spread, timing and frequency offset, and whether it is silent or spills.
    Messages on `assign` move the windows.

    Args:
        assignments: An allocation, or any assignments that do not overlap.
        estimator: "joint" learns every UE's delay profile and estimates all together, which undoes
            the leakage between windows. "window" only cuts the windows out.
        spill_db: The share of a channel's power that the status's `taps_needed` may leave out.
        live: Learn in a thread of its own, so that the stream never waits for it. The estimates
            then depend on timing; without it, the same samples always give the same.
    """

    def __init__(
        self,
        waveform: Waveform,
        assignments: Iterable[Assignment],
        *,
        estimator: str = "joint",
        spill_db: float = DEFAULT_SPILL_DB,
        live: bool = False,
    ) -> None:
        ues = tuple(assignments)
        check_separable(waveform, ues)
        super().__init__(
            "csi_estimator",
            [vector(np.complex64, waveform.subcarriers)],
            [vector(np.complex64, waveform.active_count)],
            unit_items=waveform.symbols,
        )
        self._estimator = Estimator(
            waveform, ues, estimator=estimator, spill_db=spill_db, live=live
        )
        self._schedule = Schedule(self, waveform, ues)
        self._names = pmt.to_pmt([ue.name for ue in ues])
        self._publish = self.open_output(_STATUS)
        with_buffer(self)

    def begin_frame(self, frame: int) -> None:
        if self._schedule.begin_frame(frame):
            self._estimator.assign(self._schedule.ues)

    def process(self, frame: int, first: int, units: Items) -> Complex:
        cfr, status = self._estimator(units[0][0])
        self._publish(status_message(frame, self._names, status))
        return cfr
