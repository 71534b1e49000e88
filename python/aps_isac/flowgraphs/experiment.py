# SPDX-License-Identifier: GPL-3.0-or-later
"""What the commands have in common: receivers on some source, a score, and a folder of results."""

import threading
from collections.abc import Callable
from pathlib import Path

from gnuradio import gr

from ..dsp.arrays import Complex
from ..io.results import ResultFolder
from ..io.scenario import Scenario
from ..io.summary import Summary, plan_summary
from .collector import Collector, Frame
from .runner import run_flowgraph
from .watch import Watch


class Experiment:
    """Subclasses connect sources to `collector`, and may know the truth.

    Attributes:
        frames_expected: The length of a run that is not interrupted.
        last: The latest frame whose samples were finite.
    """

    def __init__(self, cell: Scenario, command: str, impl: str, frames_expected: int) -> None:
        self.cell = cell
        self.top = gr.top_block(command)
        self.collector = Collector(self.top, cell, impl)
        self.plan = plan_summary(cell, command)
        self.frames_expected = frames_expected
        self.last: Frame | None = None
        self.watch = Watch(cell)
        self._frames = self._not_finite = self._clipped = self._detections = 0

    def true_cfr(self, frame: int) -> Complex | None:
        """[ue, active subcarrier], where it is known."""
        return None

    def score(self, frame: Frame) -> None:
        """Count a frame against the truth, where it is known."""

    def summary(self) -> Summary:
        """The plan, and what the run has measured so far."""
        dropped = self.collector.frames_dropped()
        warnings = list(self.plan["warnings"])
        if self._not_finite:
            warnings.append(f"{self._not_finite} frames held NaN or infinite samples")
        if self._clipped:
            warnings.append(
                f"{self._clipped} frames were clipped, which makes false targets; "
                "lower the receiver's gain"
            )
        warnings += self.watch.warnings()
        return (
            self.plan
            | self.watch.summary()
            | {
                "complete": self._frames + dropped >= self.frames_expected,
                "frames": self._frames,
                "frames_dropped": dropped,
                "frames_not_finite": self._not_finite,
                "frames_clipped": self._clipped,
                "detections": self._detections,
                "warnings": warnings,
            }
        )

    def run(
        self,
        stop: threading.Event,
        *,
        keep: Callable[[Frame], None] = lambda frame: None,
        progress: Callable[[int], None] = lambda frames: None,
    ) -> None:
        """Run once, to the end or until `stop` is set, giving `keep` each frame."""

        def deliver(frame: Frame) -> None:
            self.watch.add(frame)
            keep(frame)
            self.score(frame)
            self._frames += 1
            self._not_finite += not frame.finite
            self._clipped += frame.clipped
            self._detections += sum(map(len, frame.detections.values()))
            self.last = frame if frame.finite else self.last

        self.collector.deliver = deliver
        try:
            run_flowgraph(self.top, stop, lambda: progress(self._frames))
        finally:
            # The blocks lead back here, and Python cannot see a cycle that runs through C++.
            self.collector.release()
            del self.top

    def run_into(
        self, path: Path, stop: threading.Event, *, force: bool, progress: Callable[[int], None]
    ) -> ResultFolder:
        """Run, and write all results but the report. A run that fails is marked incomplete."""
        folder = ResultFolder(path, self.cell, force=force)
        folder.write_summary(self.summary())

        def keep(frame: Frame) -> None:
            if frame.cfr is not None and frame.status:
                folder.add_channels(frame.number, frame.cfr, frame.status, frame.sensed)
            folder.add_detections(frame.number, frame.detections)

        try:
            self.run(stop, keep=keep, progress=progress)
        finally:
            folder.close()
        folder.write_summary(self.summary())
        return folder
