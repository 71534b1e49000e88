# SPDX-License-Identifier: GPL-3.0-or-later
"""The base station's estimate for each frame."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ..common import Complex, checks
from ..mac.grants import Grant
from ..phy.antennas import ONE, Antennas
from ..phy.frontend.settings import Clean, as_cleaning
from ..phy.uplink.estimator import ESTIMATOR, SPILL_DB
from ..phy.waveform import Assignment, Waveform
from ..phy.waveform.assignment import check_separable
from .runtime import native
from .runtime.buffers import LARGE_BYTES, with_buffer


def csi_estimator(
    waveform: Waveform,
    assignments: Iterable[Assignment],
    *,
    estimator: str = ESTIMATOR.default,
    spill_db: float = SPILL_DB.default,
    live: bool = False,
    clean: Clean = True,
) -> Any:
    """Every UE's frequency response once a frame, from a `cir_separator` with output="delay".

    The output is that of the separator's "frame". The `status` port gives one message a frame with
    each UE's SNR, delay spread, timing and frequency offset, and whether it is silent or spills.
    Messages on `assign` move the windows.

    Args:
        assignments: An allocation, or any assignments that do not overlap.
        estimator: "joint" learns every UE's delay profile and estimates all together, which undoes
            the leakage between windows. "window" only cuts the windows out.
        spill_db: The fraction of a channel's power that the status's `taps_needed` may leave out.
        live: Learn in a thread of its own, so that the stream never waits for it. The estimates
            then depend on timing; without it, the same samples always give the same.
        clean: As for `bs_receiver`. Of its remedies only "rotation" works on a delay axis.
    """
    arguments = _arguments(waveform, assignments, estimator, spill_db, live, clean)
    return with_buffer(native.module.csi_estimator(*arguments, native.module.estimator_input.delay))


def separating_estimator(
    waveform: Waveform, assignments: Iterable[Assignment], **settings: Any
) -> Any:
    """A `cir_separator` and a `csi_estimator` in one block, which aligns and cleans first."""
    arguments = _arguments(waveform, assignments, **settings)
    block = native.module.csi_estimator(*arguments, native.module.estimator_input.samples)
    return with_buffer(block, LARGE_BYTES)


class Estimator:
    """The block's joint estimator, outside a flowgraph."""

    def __init__(self, waveform: Waveform, assignments: Iterable[Assignment]) -> None:
        arguments = _arguments(waveform, assignments)
        self._inner = native.module.estimator(*arguments)
        self._shape = len(arguments[1]), waveform.active_count

    def __call__(self, delay_axis: Complex) -> Complex:
        """[ue, active subcarrier] from a frame of the separator's delay axis, [symbol, delay]."""
        cfr = np.empty(self._shape, np.complex64)
        self._inner.estimate(np.ascontiguousarray(delay_axis, np.complex64), cfr)
        return cfr


def _arguments(
    waveform: Waveform,
    assignments: Iterable[Assignment],
    estimator: str = ESTIMATOR.default,
    spill_db: float = SPILL_DB.default,
    live: bool = False,
    clean: Clean = True,
    grants: Sequence[Grant] = (),
    antennas: Antennas = ONE,
) -> tuple[Waveform, tuple[Assignment, ...], Any]:
    ues = tuple(assignments)
    check_separable(waveform, ues)
    settings = native.module.estimator_settings(
        ESTIMATOR.check("estimator", estimator) == "joint",
        SPILL_DB.check("spill_db", spill_db),
        checks.flag("live", live),
        as_cleaning(clean),
        grants,
        antennas._calibrated(waveform),
    )
    return waveform, ues, settings
