# SPDX-License-Identifier: GPL-3.0-or-later
"""aps-isac demo"""

from argparse import ArgumentParser, Namespace
from dataclasses import replace

from ..flowgraphs.loopback import Loopback
from ..flowgraphs.sandbox import Settings
from ..scenario import Scenario
from . import options
from .running import run_experiment

_LIVE_FADING_HZ = 30.0  # channels that are drawn anew for every frame only flicker


def configure(parser: ArgumentParser) -> None:
    parser.add_argument(
        "cell",
        nargs="?",
        choices=options.BUILT_IN,
        default="paper",
        help="the paper's cell (the default), or a street with data, antennas and a map",
    )
    options.add_out(parser, required=False)
    options.add_live(parser)
    options.add_common(parser)


def run(arguments: Namespace) -> bool:
    cell = Scenario.load(options.BUILT_IN[arguments.cell], overrides=arguments.set)
    experiment = Loopback(cell, command="demo", impl=arguments.impl)
    settings = replace(Settings.of(cell), fading_hz=_LIVE_FADING_HZ)
    return run_experiment(
        experiment, arguments.out or options.new_folder("demo"), arguments, settings
    )
