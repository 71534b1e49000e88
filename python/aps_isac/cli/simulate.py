# SPDX-License-Identifier: GPL-3.0-or-later
"""aps-isac simulate"""

from argparse import ArgumentParser, Namespace

from ..flowgraphs.loopback import Loopback
from ..flowgraphs.sandbox import Settings
from . import options
from .running import run_experiment


def configure(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    options.add_out(parser)
    options.add_live(parser)
    options.add_common(parser)


def run(arguments: Namespace) -> bool:
    cell = options.load_scenario(arguments)
    experiment = Loopback(cell, impl=arguments.impl)
    return run_experiment(experiment, arguments.out, arguments, Settings.of(cell))
