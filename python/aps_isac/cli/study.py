# SPDX-License-Identifier: GPL-3.0-or-later
"""aps-isac study"""

import sys
import threading
from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Mapping

from ..common import checks
from ..flowgraphs.runner import deferred_interrupts, logs_on_stderr
from ..io.outputs import json_text, write_whole
from ..results.summary import REPORT
from ..scenario.document import inside
from ..studies import STUDIES
from ..studies.engine.folder import StudyFolder
from ..studies.engine.settings import resolve
from ..studies.engine.study import Plan, Settings
from ..studies.engine.tasks import Tasks
from ..studies.engine.workers import Runner, open_runner
from ..view import studies as figures
from ..view import terminal
from ..view.study_report import comparison_table, overview_table, settings_text, study_report
from . import options


def configure(parser: ArgumentParser) -> None:
    parser.formatter_class = RawDescriptionHelpFormatter
    parser.epilog = "the studies, and their default settings:\n" + "\n".join(
        f"  {name}: {study.title}\n      {settings_text(study.defaults)}"
        for name, study in STUDIES.items()
    )
    parser.add_argument(
        "name", choices=[*STUDIES, "all"], metavar="NAME", help="a study, or all of the paper's"
    )
    options.add_out(parser)
    options.add_set(parser, "subcarriers=512 for every study, or mse.snr_db=[0,10] for one")
    parser.add_argument("--trials", metavar="N", help="Monte Carlo trials for each point")
    parser.add_argument("--seed", metavar="N", help="fixes every draw (default: 1)")
    options.add_workers(parser)
    options.add_json_and_force(parser)


def run(arguments: Namespace) -> bool:
    papers = [study for study in STUDIES.values() if study.in_paper]
    studies = papers if arguments.name == "all" else [STUDIES[arguments.name]]
    settings = resolve(studies, arguments.set, trials=arguments.trials, seed=arguments.seed)
    processes = checks.whole("--workers", arguments.workers, 1, options.MAX_WORKERS)
    plans = {}
    for study in studies:
        with inside(study.name):
            plans[study.name] = study.plan(settings[study.name])
    files = {name: [f"{name}.csv", *figures.file_names(name)] for name in plans}

    with (
        open_runner(arguments.scheduler, processes, options.tell) as runner,
        deferred_interrupts() as stop,
    ):
        folder = StudyFolder(arguments.out, settings, files, force=arguments.force)
        with logs_on_stderr():
            _run_pending(folder, plans, settings, runner, stop)
        summary = folder.summary()
        write_whole(folder.path / REPORT, study_report(summary, folder.path))

    if arguments.json:
        print(json_text(summary), end="")
    elif summary["complete"]:
        one = summary["studies"].get(arguments.name)
        terminal.print_tables([comparison_table(one) if one else overview_table(summary)])
    if not summary["complete"]:
        options.tell("stopped before the end; run the same command again to resume")
    print(f"Report: {folder.path / REPORT}", file=sys.stderr if arguments.json else sys.stdout)
    return bool(summary["complete"])


def _run_pending(
    folder: StudyFolder,
    plans: Mapping[str, Plan],
    settings: Mapping[str, Settings],
    runner: Runner,
    stop: threading.Event,
) -> None:
    pending = {name: Tasks(plans[name], folder.checkpoints[name]) for name in folder.pending}
    total = sum(len(own.tasks) for own in pending.values())

    def done() -> int:
        return sum(len(own.done) for own in pending.values())

    if done():
        options.tell(f"resuming with {done()} of {total} tasks done")
    with terminal.progress(total, "tasks") as progress:
        for name, own in pending.items():
            results = own.run(runner, stop, lambda: progress(done()))
            if results is None:
                return
            findings = STUDIES[name].analyse(settings[name], results)
            files, captions = figures.draw(name, findings)
            entry = STUDIES[name].record(settings[name], findings) | {"pictures": captions}
            folder.add(name, entry, findings, files)
