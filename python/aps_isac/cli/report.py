# SPDX-License-Identifier: GPL-3.0-or-later
"""aps-isac report"""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..common import InputError
from ..io.outputs import json_text, make_way, write_whole
from ..results.stored_run import StoredRun
from ..results.stored_summary import read_summary
from ..results.stored_sweep import StoredSweep
from ..results.summary import REPORT
from ..view.map_report import fused_report
from ..view.report import stored_run_report
from ..view.study_report import study_report
from ..view.sweep_report import sweep_report
from . import options


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "folder", type=Path, metavar="DIR", help="the results of a run, fuse, a sweep or a study"
    )
    options.add_json_and_force(parser)


def run(arguments: Namespace) -> bool:
    folder = arguments.folder
    summary = read_summary(folder)
    if not summary["complete"]:
        options.warn([f"the run in {folder} is incomplete: it was stopped before the end"])
    if summary["command"] == "study":
        html = study_report(summary, folder)
    elif summary["command"] == "sweep":
        html = sweep_report(StoredSweep(folder, summary))
    elif summary["command"] == "fuse":
        html = fused_report(folder, summary)
    else:
        stored = StoredRun(folder, summary)
        options.warn(stored.notes)
        html = stored_run_report(stored)
    _write(folder / REPORT, html.encode(errors="backslashreplace"), force=arguments.force)
    if arguments.json:
        print(json_text(summary), end="")
    print(f"Report: {folder / REPORT}", file=sys.stderr if arguments.json else sys.stdout)
    return True


def _write(path: Path, page: bytes, *, force: bool) -> None:
    """Another page may have been edited, or may show files that have gone since."""
    if path.is_file():
        if path.stat().st_size == len(page) and path.read_bytes() == page:
            return
        if not force:
            raise InputError(
                f"{path} exists and differs from the new page; replace it with --force"
            )
    make_way([path], force=force)
    write_whole(path, page)
