# SPDX-License-Identifier: GPL-3.0-or-later
"""What runs behind the window of `--live`, in a thread of its own.

First the experiment runs and is saved, exactly as without a window. After a simulation a sandbox
follows. No saved frame is ever made with a changed setting.
"""

import threading
from collections.abc import Callable

from ..common import InputError
from .experiment import Experiment
from .pacing import Metronome
from .sandbox import FRAMES_A_SECOND, Sandbox, Settings

# Given the event that stops it, and a function to call once its files are open.
Record = Callable[[threading.Event, Callable[[], None]], None]

_SHORT_REPLAY_SECONDS = 10


def replay_period_s(frames: int, frame_duration_s: float) -> float:
    """Real time, unless the recording would be over before it had been seen."""
    return max(frame_duration_s, min(1 / FRAMES_A_SECOND, _SHORT_REPLAY_SECONDS / frames))


class Session:
    """Saves an experiment, and then runs sandboxes until it is closed.

    Attributes:
        settings: Those of the sandbox. None if there is to be none.
        on_run: Is given each experiment before it runs, in the session's thread.
        has_begun: Set once there is something to show, or never will be.
        is_saved: The experiment's results are written.
        problem: Why there is no sandbox with these settings.
        failure: What has ended the session.
    """

    def __init__(
        self,
        experiment: Experiment,
        record: Record,
        settings: Settings | None,
        *,
        impl: str = "cpp",
        is_replay: bool = False,
    ) -> None:
        self.experiment, self.settings = experiment, settings
        self.on_run: Callable[[Experiment], None] = lambda experiment: None
        self.has_begun = threading.Event()
        self.is_saved = False
        self.problem = ""
        self.failure: BaseException | None = None
        self._record, self._impl, self._is_replay = record, impl, is_replay
        self._lock = threading.Lock()
        self._stop = threading.Event()  # ends what is running now
        self._sandbox: Sandbox | None = None
        self._is_closed = False
        self._thread = threading.Thread(target=self._run, name="session")

    def start(self) -> None:
        self._thread.start()

    def change(self, settings: Settings) -> None:
        """While the experiment still runs, this ends it."""
        with self._lock:
            self.settings = settings
            if self._sandbox and self._sandbox.change(settings):
                return
            if not (self.is_saved or self.experiment.is_complete or self._stop.is_set()):
                self.experiment.plan["warnings"].append(
                    "a control of --live was changed, so the results end there; all their frames "
                    "are of the scenario as it was given"
                )
            self._stop.set()

    def close(self) -> None:
        """End it, and wait until the results are written."""
        with self._lock:
            self._is_closed = True
            self._stop.set()
        self._thread.join()

    def _run(self) -> None:
        try:
            self._save()
            while self._play():
                pass
        except BaseException as error:
            self.failure = error
        finally:
            self.has_begun.set()

    def _save(self) -> None:
        experiment = self.experiment
        self.on_run(experiment)
        if self._is_replay:
            duration_s = experiment.cell.waveform.frame_duration_s
            beat = Metronome(replay_period_s(experiment.frames_expected, duration_s), self._stop)
            # Frames come in batches, and the first may be the whole recording.
            experiment.observers += [lambda frame: self.has_begun.set(), lambda frame: beat.wait()]
        self._record(self._stop, self.has_begun.set)
        self.is_saved = True

    def _play(self) -> bool:
        """One sandbox, until it is closed or needs to be made anew."""
        with self._lock:
            if self._is_closed or (settings := self.settings) is None:
                return False
            stop = self._stop = threading.Event()
            self._sandbox = None
        try:
            sandbox = Sandbox(self.experiment.cell, settings, stop, impl=self._impl)
        except InputError as error:
            self.problem = str(error)
            stop.wait()
            return True
        self.problem = ""
        with self._lock:
            self._sandbox = sandbox
        if not stop.is_set():
            self.on_run(sandbox)
            sandbox.run(stop)
        return True
