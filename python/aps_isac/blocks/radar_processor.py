# SPDX-License-Identifier: GPL-3.0-or-later
"""A UE's radar."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from gnuradio.gr.gateway import py_io_signature

from ..common import Complex, Real, checks
from ..phy.antennas import Antennas, as_antennas
from ..phy.frontend.settings import Clean, Cleaning, as_cleaning
from ..phy.radar.radar_chain import RadarChain
from ..phy.radar.settings import RadarSettings
from ..phy.waveform import Assignment, Waveform
from ..phy.waveform.assignment import check_assignment
from .radar_setters import Background, RadarSetters, RadarSetup
from .runtime import native
from .runtime.buffers import LARGE_BYTES, with_buffer
from .runtime.frame_receiver import FrameReceiver
from .runtime.link_messages import SentInbox
from .runtime.python_block import vector

_BATCH_VALUES = 2**19


def radar_processor(
    waveform: Waveform,
    assignment: Assignment,
    *,
    window: str = RadarSettings.window,
    range_padding: int = RadarSettings.range_padding,
    velocity_padding: int = RadarSettings.velocity_padding,
    detector: str = RadarSettings.detector,
    pfa: float = RadarSettings.pfa,
    threshold_db: float = RadarSettings.threshold_db,
    clutter: str = RadarSettings.clutter,
    background: Background = None,
    neighbours: Iterable[Assignment] = (),
    clean: Clean = True,
    antennas: int | Antennas = 1,
    impl: str = "cpp",
) -> Any:
    """A range-velocity map and detections, from the echoes of a UE's own pilot.

    The output, which may be left open, is each frame's map as linear power: one vector over the
    block's `range_axis_m` for each velocity in its `velocity_axis_mps`. The `detections` port gives
    one message a frame, with one entry a target. Messages on `assign` follow the transmitter. The
    block's `frames_dropped()` counts frames that a `frame_start` tag cut short or skipped, or that
    lost samples spoilt. Its `warnings()` name those, and the faults that it cannot mend.

    If it cancels neighbours, the `bistatic` port gives their paths, in one message a frame.

    With data, its `sent` port takes that of the UE's `ue_transmitter`. Without those messages it
    has only its pilots, and says so.

    While it runs, any thread may call `set_window`, `set_detector`, `set_pfa`, `set_threshold_db`,
    `set_clutter` and `set_background`. The other arguments cannot change.

    Args:
        window: "rectangular", "hann", "hamming", "blackman" or "blackman-harris", on both axes.
        range_padding: Bins in a range cell, by zero padding.
        velocity_padding: Bins in a velocity cell.
        detector: "cfar" averages the cells around a peak, and "os-cfar" ranks them. "threshold"
            uses the map's noise floor. "mdl" and "aic" choose the number of targets.
        pfa: For the two CFARs, the false targets in each cell of the unpadded map.
        threshold_db: For "threshold", its height above the noise floor.
        clutter: "mean" takes out whatever stands still, such as the transmitter's leakage.
        background: A recording of the empty scene with this assignment, to take out instead.
        neighbours: The UEs that may be heard. Those with another cover code are cancelled.
        clean: False switches off every remedy for an imperfect signal, and a dictionary such as
            {"carriers": False} some of them.
        antennas: Their number, or an `Antennas`. Each has an input. With several, the map is the
            mean of theirs, each message also has `angle_deg`, and the block is C++.
        impl: "cpp" or "python".
    """
    check_assignment(waveform, assignment)
    settings = RadarSettings(
        window=window,
        range_padding=range_padding,
        velocity_padding=velocity_padding,
        detector=detector,
        pfa=pfa,
        threshold_db=threshold_db,
        clutter=clutter,
    )
    heard = checks.several("neighbours", neighbours, Assignment)
    others = [each for each in heard if each.cover != assignment.cover]
    covers = sorted({each.cover for each in others})
    setup = RadarSetup(waveform, assignment, settings, background, as_antennas(antennas))
    kind = _NativeRadar if native.is_chosen(impl) or len(setup.antennas) > 1 else _RadarProcessor
    named = {e.name: replace(e, taps=0, slot=0) for e in others if e.name != assignment.name}
    senders = list(named.values()) if waveform.shares_band else []
    block = kind(setup, covers, senders, as_cleaning(clean))
    block._reports_paths = bool(senders)
    block.range_axis_m = waveform.range_axis_m(settings.range_padding)
    block.velocity_axis_mps = waveform.velocity_axis_mps(settings.velocity_padding)
    return with_buffer(block, LARGE_BYTES)


class _NativeRadar(RadarSetters, native.module.radar_processor):  # type: ignore[name-defined]
    def __init__(
        self,
        setup: RadarSetup,
        covers: Sequence[int],
        senders: Sequence[Assignment],
        cleaning: Cleaning,
    ) -> None:
        waveform, (settings, background) = setup.waveform, setup.latest
        each = setup.antennas._calibrated(waveform)
        described = native.radar_settings(waveform, settings, covers, background, len(each))
        native.module.radar_processor.__init__(
            self, waveform, setup.ue, *described, cleaning, each, senders
        )
        self._setup, self._covers = setup, covers

    def _apply(self, settings: RadarSettings, background: Complex | None) -> None:
        about = self._covers, background, len(self._setup.antennas)
        self._set_settings(*native.radar_settings(self._setup.waveform, settings, *about))


class _RadarProcessor(RadarSetters, FrameReceiver):
    def __init__(
        self,
        setup: RadarSetup,
        covers: Sequence[int],
        senders: Sequence[Assignment],
        cleaning: Cleaning,
    ) -> None:
        waveform, assignment = setup.waveform, setup.ue
        rows, columns = setup.latest[0].map_shape(waveform)
        super().__init__(
            "radar_processor",
            py_io_signature(0, 1, [vector(np.float32, columns)]),
            waveform,
            [assignment, *senders],
            is_radar=True,
            aligns=cleaning.alignment,
            batch_frames=max(1, _BATCH_VALUES // max(waveform.frame_samples, rows * columns)),
            input_bytes=2 * 8 * _BATCH_VALUES,
        )
        self._setup, self._covers, self._cleaning = setup, covers, cleaning
        self._rebuild(assignment)
        self._reporter = native.module.detection_reporter(waveform, [assignment, *senders])
        self._warnings = native.module.quality_warnings()
        self._inbox = SentInbox(waveform, assignment.name)
        if waveform.has_data:
            self._listen("sent", self._inbox.receive)
        self._publish, self._publish_paths = map(self._open_output, ("detections", "bistatic"))

    def _reassign(self, ues: Sequence[Assignment], frame: int) -> None:
        self._reporter.follow(ues)
        pilots = {(each.shift, each.taps > 0, each.slot) for each in (ues[0], self._ue)}
        if len(pilots) > 1:
            self._rebuild(ues[0])

    def _rebuild(self, ue: Assignment) -> None:
        self._ue, self._in_use = ue, self._setup.latest
        self._chain = RadarChain(
            self._setup.waveform,
            ue,
            self._in_use[0],
            neighbours=self._covers,
            background=None if self._in_use[1] is None else self._in_use[1][0],
            cleaning=self._cleaning,
        )

    def _receive(self, frame: int, frames: Complex) -> Real:
        if self._in_use is not self._setup.latest:
            self._rebuild(self._ue)
        sent = []
        if self._setup.waveform.has_data:
            self._handle_waiting("sent")
            sent = [self._inbox.take(frame + n) for n in range(len(frames))]
        power, reports = self._chain.batch(frames, sent)
        columns = reports.detections.rows.T[:3].tolist()
        edges = reports.detections.frames.searchsorted(np.arange(len(frames) + 1)).tolist()
        flags = np.transpose([reports.valid, reports.clipped]).tolist()
        for n, (start, end) in enumerate(itertools.pairwise(edges)):
            own = (each[start:end] for each in columns)
            found = native.module.detections(
                *flags[n], *own, native.module.data_use(reports.uses[n])
            )
            quality = self._with_clock(reports.qualities[n], n)
            self._warn_of_signal(self._warnings.take(quality, frame + n))
            self._warn_of_signal(self._reporter.warnings(frame + n, found))
            paths = [native.module.neighbour_path(*each) for each in reports.neighbours[n]]
            if (message := self._reporter.bistatic(frame + n, paths)) is not None:
                self._publish_paths(message)
            self._publish(self._reporter.message(frame + n, found, quality))
        return power.reshape(-1, power.shape[-1])
