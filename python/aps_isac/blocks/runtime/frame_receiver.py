# SPDX-License-Identifier: GPL-3.0-or-later
"""A Python receiver of whole frames, which keeps those of a stream without tags in line."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...common import Complex
from ...phy.frontend.quality import Quality
from ...phy.waveform import Assignment, Waveform
from . import native
from .assignment_schedule import Schedule
from .framed_block import FramedBlock
from .python_block import Items

_MOST_WARNINGS = 100


class FrameReceiver(FramedBlock):
    """Subclasses write `_reassign` and `_receive`. `lib/runtime/symbol_receiver.h` is the same."""

    def __init__(
        self,
        name: str,
        out_sig: Any,
        waveform: Waveform,
        ues: Sequence[Assignment],
        *,
        is_radar: bool,
        aligns: bool,
        batch_frames: int,
        input_bytes: int,
    ) -> None:
        size = waveform.frame_samples
        super().__init__(name, [np.complex64], out_sig, unit_items=size, input_bytes=input_bytes)
        self._schedule = Schedule(self, waveform, ues, knows_all=not is_radar)
        self._aligned = slice(1 if is_radar else None)  # a radar's others are its neighbours
        about = waveform, ues[self._aligned], is_radar
        self._aligner = native.module.frame_aligner(*about) if aligns else None
        self._frames = np.zeros((batch_frames, waveform.symbols, waveform.symbol_samples), "c8")
        self._clocks_ppm = [np.nan] * batch_frames
        self._skipped = self._carried = 0  # as the aligner has asked after the last frame
        self._said: list[str] = []

    def warnings(self) -> list[str]:
        """What it has logged of its signal: slips, and faults that it cannot mend. At most 100."""
        return list(self._said)

    def _warn_of_signal(self, texts: Sequence[str]) -> None:
        for text in texts[: _MOST_WARNINGS - len(self._said)]:
            self._said.append(text)
            self._warn(text)

    def _reassign(self, ues: Sequence[Assignment], frame: int) -> None:
        """Called at the start of a frame from which the assignments differ."""
        raise NotImplementedError

    def _receive(self, frame: int, frames: Complex) -> NDArray[Any]:
        """Output items from [frame, symbol, sample], the first of which is `frame`."""
        raise NotImplementedError

    def _with_clock(self, quality: Quality, index: int) -> Quality:
        """From `_receive`, for one of its frames."""
        clock_ppm = self._clocks_ppm[index]
        return quality if math.isnan(clock_ppm) else replace(quality, clock_ppm=clock_ppm)

    def _begin_frame(self, frame: int) -> None:
        if self._schedule.begin_frame(frame):
            self._reassign(self._schedule.ues, frame)
            if self._aligner:
                self._aligner.assign(self._schedule.ues[self._aligned])

    def _take(self, inputs: Items, start: int, available: int) -> int:
        counter, size, partial = self._counter, self._frame_items, self._partial[0]
        if self._carried:
            self._begin_frame(counter.frame)
            counter.advance(self._carried)
            self._carried = 0
        span = counter.span(start, available)
        self._skipped *= not counter.began_with_tag
        if self._skipped:
            self._skipped -= (count := min(span, self._skipped))
            return count
        if not counter.position:
            self._begin_frame(counter.frame)
        first, held, samples = counter.frame, counter.position, inputs[0][start : start + span]
        if span < size:
            partial[held : held + span] = samples
            if held + span < size:
                counter.advance(span)
                return span
        kept, taken = 0, 0
        while True:
            taken += len(samples)
            kept += self._admit(samples if len(samples) == size else partial, kept, len(samples))
            if not self._may_go_on(first + kept, kept, start + taken, available):
                break
            samples = inputs[0][start + taken :][:size]
        self._untagged_frame = first
        self._queue(self._receive(first, self._frames[:kept]) if kept else None, kept)
        return taken

    def _admit(self, samples: Complex, index: int, lacking: int) -> bool:
        """Ends a frame, and puts it in the batch unless the aligner drops it."""
        counter, own = self._counter, self._frames[index]
        frame, is_tagged = counter.frame, counter.began_with_tag
        counter.advance(lacking)
        own.ravel()[:] = samples
        if not self._aligner:
            return True
        keeps, move = self._aligner.take(own, frame, is_tagged)
        self._clocks_ppm[index] = self._aligner.clock_ppm()
        self._warn_of_signal(self._aligner.take_notices())
        self._skipped, self._carried = max(move, 0), max(-move, 0)
        self._partial[0][: self._carried] = samples[len(samples) - self._carried :]
        counter.dropped += not keeps
        return bool(keeps)

    def _may_go_on(self, frame: int, kept: int, item: int, available: int) -> bool:
        """Whether `frame` comes next, whole and unchanged, and so can join the batch."""
        if self._skipped or self._carried or kept == len(self._frames) or item == available:
            return False
        is_whole = self._counter.span(item, available) == self._frame_items
        return is_whole and self._counter.frame == frame and self._schedule.is_unchanged(frame)
