# SPDX-License-Identifier: GPL-3.0-or-later
"""What the commands have in common: receivers on some source, a score, and a folder of results."""

import threading
from collections.abc import Callable
from pathlib import Path

from gnuradio import gr

from ..io.results import ResultFolder
from ..io.scenario import Scenario
from ..io.summary import Summary, plan_summary
from .collector import Collector, Frame
from .runner import run_flowgraph
from .truth import Truth
from .watch import Watch

_MOST_GAPS = 100_000


class Experiment:
    """Subclasses connect sources to `collector`, and may know the truth.

    Attributes:
        frames_expected: The length of a run that is not interrupted.
        gaps: The first frame of each run of dropped ones, and the frame after it.
        last: The latest frame whose samples were finite.
        observers: Each is given every frame, in one of the flowgraph's threads.
    """

    def __init__(self, cell: Scenario, command: str, impl: str, frames_expected: int) -> None:
        self.cell = cell
        self.top = gr.top_block(command)
        self.collector = Collector(self.top, cell, impl)
        self.plan = plan_summary(cell, command)
        self.frames_expected = frames_expected
        self.last: Frame | None = None
        self.observers: list[Callable[[Frame], None]] = []
        self.watch = Watch(cell)
        self.truth: Truth | None = None
        self.is_complete = False
        self.gaps: list[tuple[int, int]] = []
        self._reached = 0
        self._frames = self._not_finite = self._clipped = self._detections = 0

    def other_files(self, folder: Path) -> list[Path]:
        """What it writes beside the usual results."""
        return []

    def open_files(self, folder: Path) -> None:
        """Begin those."""

    def check(self) -> None:
        """Called now and then while it runs. What it raises ends the run."""

    def summary(self) -> Summary:
        """The plan, and what the run has measured so far."""
        dropped = (self.frames_expected if self.is_complete else self._reached) - self._frames
        warnings = list(self.plan["warnings"])
        if self._not_finite:
            warnings.append(f"{self._not_finite} frames held NaN or infinite samples")
        if self._clipped:
            warnings.append(
                f"{self._clipped} frames were clipped, which makes false targets; "
                "lower the receiver's gain"
            )
        warnings += self.watch.warnings()
        summary = (
            self.plan
            | self.watch.summary()
            | {
                "complete": self.is_complete,
                "frames": self._frames,
                "frames_dropped": dropped,
                "frames_not_finite": self._not_finite,
                "frames_clipped": self._clipped,
                "detections": self._detections,
                "warnings": warnings,
            }
        )
        return self.truth.added_to(summary) if self.truth else summary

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
            for observe in (keep, *self.observers):
                observe(frame)
            if self.truth:
                self.truth.score(frame)
            if frame.number > self._reached and len(self.gaps) < _MOST_GAPS:
                self.gaps.append((self._reached, frame.number))
            self._reached = frame.number + 1
            self._frames += 1
            self._not_finite += not frame.finite
            self._clipped += frame.clipped
            self._detections += sum(map(len, frame.detections.values()))
            self.last = frame if frame.finite else self.last

        def tick() -> None:
            self.check()
            progress(self._reached)

        self.collector.deliver = deliver
        try:
            run_flowgraph(self.top, stop, tick)
            self.is_complete = not stop.is_set() or self._reached == self.frames_expected
        finally:
            # The blocks lead back here, and Python cannot see a cycle that runs through C++.
            self.collector.release()
            del self.top

    def run_into(
        self, path: Path, stop: threading.Event, *, force: bool, progress: Callable[[int], None]
    ) -> ResultFolder:
        """Run, and write all results but the report. A run that fails is marked incomplete."""
        folder = ResultFolder(path, self.cell, force=force, others=self.other_files(path))
        folder.write_summary(self.summary())
        self.open_files(path)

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
