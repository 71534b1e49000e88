# SPDX-License-Identifier: GPL-3.0-or-later
"""Running an experiment from the command line."""

import sys
import threading
from argparse import Namespace
from collections.abc import Callable
from functools import partial
from pathlib import Path

from ..flowgraphs.experiment import Experiment
from ..flowgraphs.runner import deferred_interrupts
from ..flowgraphs.sandbox import Settings
from ..flowgraphs.session import Session
from ..io.outputs import json_text
from ..results.summary import REPORT
from ..view import terminal
from ..view.report import folder_report
from ..view.tables import map_outcome, outcome, signal_table, tables
from .options import warn


def run_experiment(
    experiment: Experiment,
    out: Path,
    arguments: Namespace,
    settings: Settings | None = None,
    *,
    is_replay: bool = False,
) -> bool:
    """Run, write the results, and print the outcome. False if it was interrupted.

    Args:
        settings: For a simulation, where the controls of `--live` start.
        is_replay: `--live` slows it down to be watched.
    """
    record = partial(_record, experiment, out, arguments)
    with deferred_interrupts() as stop:
        if not arguments.live:
            record(stop, lambda: None)
            return experiment.is_complete
        from ..view.live.window import run_in_window  # loads Qt

        session = Session(experiment, record, settings, impl=arguments.impl, is_replay=is_replay)
        run_in_window(session, out, stop)
    return experiment.is_complete


def _record(
    experiment: Experiment,
    out: Path,
    arguments: Namespace,
    stop: threading.Event,
    on_running: Callable[[], None],
) -> None:
    said: set[str] = set()

    def say(warnings: list[str]) -> None:
        """Each once, and in short where what follows its cause has just been said of another."""
        for text in (each for each in warnings if each not in said):
            cause, _, rest = text.partition("; ")
            is_known = rest and any(each.partition("; ")[2] == rest for each in said)
            warn([f"{cause}; as above" if is_known else text])
            said.add(text)

    say(experiment.plan["warnings"])
    with terminal.progress(experiment.frames_expected) as move_bar:

        def progress(frames: int) -> None:
            on_running()
            move_bar(frames)
            say(experiment.signal_warnings())

        folder = experiment.run_into(out, stop, force=arguments.force, progress=progress)
    on_running()
    folder.write_report(folder_report(out))

    summary = experiment.summary()
    say(summary["warnings"])
    if arguments.json:
        print(json_text(summary), end="")
    elif "status" in summary:
        terminal.print_tables(tables(summary, limits=False))
    elif summary["signal"]:
        terminal.print_tables([signal_table(summary)])
    mapped = f"Map: {map_outcome(summary)}\n" if "map" in summary else ""
    closing = f"{outcome(summary)}\n{mapped}Report: {out / REPORT}"
    print(closing, file=sys.stderr if arguments.json else sys.stdout)
    sys.stdout.flush()
