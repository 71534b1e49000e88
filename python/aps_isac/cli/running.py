# SPDX-License-Identifier: GPL-3.0-or-later
"""Running an experiment from the command line."""

import sys
from argparse import Namespace
from pathlib import Path

from ..flowgraphs.experiment import Experiment
from ..flowgraphs.runner import deferred_interrupts
from ..io.outputs import json_text
from ..io.summary import REPORT
from ..view import terminal
from ..view.report import folder_report
from ..view.tables import outcome, tables
from .options import warn


def run_experiment(experiment: Experiment, out: Path, arguments: Namespace) -> bool:
    """Run, write the results, and print the outcome. False if it was interrupted."""
    foreseen = experiment.plan["warnings"]
    warn(foreseen)
    with deferred_interrupts() as stop:
        with terminal.progress(experiment.frames_expected) as progress:
            folder = experiment.run_into(out, stop, force=arguments.force, progress=progress)
        folder.write_report(folder_report(out))

    summary = experiment.summary()
    warn(summary["warnings"][len(foreseen) :])
    if arguments.json:
        print(json_text(summary), end="")
    elif "status" in summary:
        terminal.print_tables(tables(summary, limits=False))
    closing = f"{outcome(summary)}\nReport: {out / REPORT}"
    print(closing, file=sys.stderr if arguments.json else sys.stdout)
    return bool(summary["complete"])
