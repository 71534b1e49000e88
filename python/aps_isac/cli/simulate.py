# SPDX-License-Identifier: GPL-3.0-or-later
"""aps-isac simulate"""

from argparse import ArgumentParser, Namespace

from ..flowgraphs.loopback import Loopback
from ..flowgraphs.sandbox import Settings
from ..scenario.cell import with_payload
from . import options
from .running import run_experiment


def configure(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    options.add_out(parser)
    options.add_payload(parser, "the bytes that every UE sends")
    options.add_live(parser)
    options.add_common(parser)


def run(arguments: Namespace) -> bool:
    cell = with_payload(options.load_scenario(arguments), arguments.payload)
    experiment = Loopback(cell, impl=arguments.impl)
    return run_experiment(experiment, arguments.out, arguments, Settings.of(cell))
