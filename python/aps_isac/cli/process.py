# SPDX-License-Identifier: GPL-3.0-or-later
"""aps-isac process"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..dsp import checks
from ..flowgraphs.replay import Replay
from ..io.text import quantity
from . import options
from .running import run_experiment


def configure(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument(
        "recording", type=Path, metavar="RECORDING", help="SigMF, or a raw .cfile, .fc32 or .sc16"
    )
    options.add_out(parser)
    parser.add_argument("--ue", metavar="NAME", help="run this UE's radar, not the base station")
    parser.add_argument(
        "--offset", default=0, metavar="SAMPLES", help="where the first frame starts (default: 0)"
    )
    options.add_common(parser)


def run(arguments: Namespace) -> bool:
    cell = options.load_scenario(arguments)
    offset = checks.whole("--offset", quantity("--offset", arguments.offset), 0, 2**62)
    experiment = Replay(
        cell, arguments.recording, ue=arguments.ue, offset=offset, impl=arguments.impl
    )
    return run_experiment(experiment, arguments.out, arguments)
