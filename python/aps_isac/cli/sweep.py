# SPDX-License-Identifier: GPL-3.0-or-later
"""aps-isac sweep"""

import sys
from argparse import ArgumentParser, Namespace

from ..common import checks
from ..flowgraphs.runner import deferred_interrupts
from ..io.outputs import json_text, write_whole
from ..results.stored_sweep import StoredSweep
from ..results.summary import REPORT, SWEEP
from ..studies.engine.tasks import Tasks
from ..studies.engine.workers import open_runner
from ..studies.sweeps.folder import SweepFolder
from ..studies.sweeps.grid import MAX_RUNS, Grid
from ..view import terminal
from ..view.sweep_report import means_table, sweep_report
from . import options


def configure(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=A,B,C",
        help="values such as bs.snr_db=0,10,20, or a range START:STOP:STEP; may be repeated",
    )
    parser.add_argument(
        "--seeds", type=int, default=1, metavar="N", help="runs at each point (default: 1)"
    )
    options.add_out(parser)
    options.add_workers(parser)
    options.add_common(parser)


def run(arguments: Namespace) -> bool:
    seeds = checks.whole("--seeds", arguments.seeds, 1, MAX_RUNS)
    processes = checks.whole("--workers", arguments.workers, 1, options.MAX_WORKERS)
    grid = Grid(arguments.scenario, arguments.set, arguments.vary, seeds)
    with (
        open_runner(arguments.scheduler, processes, options.tell) as runner,
        deferred_interrupts() as stop,
    ):
        folder = SweepFolder(arguments.out, grid, impl=arguments.impl, force=arguments.force)
        runs = Tasks(folder.plan, folder.checkpoints)
        if runs.done:
            options.tell(f"resuming with {len(runs.done)} of {len(runs.tasks)} runs done")
        with terminal.progress(len(runs.tasks), "runs") as progress:
            results = runs.run(runner, stop, lambda: progress(len(runs.done)))
        if results is None:
            options.tell("stopped before the end; run the same command again to resume")
            return False
        folder.finish(results)
        stored = StoredSweep(folder.path, folder.summary)
        write_whole(folder.path / REPORT, sweep_report(stored))

    options.warn(folder.summary["warnings"])
    if arguments.json:
        print(json_text(folder.summary), end="")
    else:
        terminal.print_tables([means_table(stored)], rest=SWEEP)
    files = f"Table: {folder.path / SWEEP}\nReport: {folder.path / REPORT}"
    print(files, file=sys.stderr if arguments.json else sys.stdout)
    return True
