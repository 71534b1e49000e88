# SPDX-License-Identifier: GPL-3.0-or-later
"""aps-isac fuse"""

import sys
from argparse import ArgumentParser, Namespace
from contextlib import closing
from pathlib import Path

from ..api.fusing import fused
from ..common import InputError
from ..io.outputs import json_text, make_way, write_whole
from ..results.folder import DETECTIONS
from ..results.scene.files import TRACKS, TracksFile
from ..results.summary import REPORT, SUMMARY
from ..view.map_report import fused_report
from ..view.tables import map_outcome, track_table
from ..view.terminal import print_tables
from . import options


def configure(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument(
        "folders", type=Path, nargs="+", metavar="DIR", help="the results of the UEs' radars"
    )
    options.add_out(parser)
    options.add_set(parser, "fusion.bistatic=false or ue.car.position=[10,0]")
    options.add_json_and_force(parser)


def run(arguments: Namespace) -> bool:
    cell, out = options.load_scenario(arguments), arguments.out
    if (out / DETECTIONS).exists():
        raise InputError(f"{out} holds a run, whose summary would be lost; choose another folder")
    files = [out / name for name in (SUMMARY, TRACKS, REPORT)]
    if any(each.exists() for each in files):
        make_way(files, force=arguments.force)  # refuses before the work is done
    result = fused(cell, arguments.folders)
    assert result.tracks is not None
    make_way(files, force=arguments.force, remove=True)
    with closing(TracksFile(out / TRACKS)) as file:
        file.add(result.tracks)
    write_whole(out / SUMMARY, json_text(summary := result.summary))
    write_whole(out / REPORT, fused_report(out, summary))
    options.warn(summary["warnings"])
    if arguments.json:
        print(json_text(summary), end="")
    elif summary["map"]["last"]:
        print_tables([track_table(summary)])
    closing_lines = f"{map_outcome(summary)}\nReport: {out / REPORT}"
    print(closing_lines, file=sys.stderr if arguments.json else sys.stdout)
    return True
