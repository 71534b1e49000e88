# SPDX-License-Identifier: GPL-3.0-or-later
"""aps-isac simulate"""

from argparse import ArgumentParser, Namespace

from ..flowgraphs.loopback import Loopback
from . import options
from .running import run_experiment


def configure(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    options.add_out(parser)
    options.add_common(parser)


def run(arguments: Namespace) -> bool:
    experiment = Loopback(options.load_scenario(arguments), impl=arguments.impl)
    return run_experiment(experiment, arguments.out, arguments)
