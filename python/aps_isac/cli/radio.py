# SPDX-License-Identifier: GPL-3.0-or-later
"""aps-isac radio"""

from argparse import ArgumentParser, Namespace

from ..common import InputError
from ..flowgraphs.on_radios import OnRadios
from ..flowgraphs.runner import logs_on_stderr
from ..radio.nodes import ALL
from ..scenario.cell import BS_NAME, with_payload
from . import options
from .running import run_experiment


def configure(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    options.add_node(parser, "bs|NAME|all", "the base station, one UE, or the whole cell")
    options.add_out(parser)
    parser.add_argument(
        "--record", action="store_true", help="also save each receiver's frames as SigMF"
    )
    parser.add_argument(
        "--raw",
        action="store_true",
        help="as --record, and keep each radio's own samples and time stamps too",
    )
    options.add_payload(parser, "the bytes that this UE sends, or under all every UE")
    options.add_live(parser)
    options.add_common(parser)


def run(arguments: Namespace) -> bool:
    cell = options.load_scenario(arguments).on_device(arguments.device)
    if arguments.payload and arguments.node == BS_NAME:
        raise InputError("--payload is for a UE; the base station writes what it gets to data/")
    cell = with_payload(cell, arguments.payload, None if arguments.node == ALL else arguments.node)
    with logs_on_stderr():
        experiment = OnRadios(
            cell, arguments.node, impl=arguments.impl, record=arguments.record, raw=arguments.raw
        )
    return run_experiment(experiment, arguments.out, arguments)
