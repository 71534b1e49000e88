# SPDX-License-Identifier: GPL-3.0-or-later
"""aps-isac calibrate"""

from argparse import ArgumentParser, Namespace

from ..flowgraphs.cable.calibrator import calibrate
from ..flowgraphs.runner import deferred_interrupts, logs_on_stderr
from . import options


def configure(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    options.add_node(parser, "NAME", "the UE whose radio to measure")
    options.add_common(parser)


def run(arguments: Namespace) -> bool:
    cell = options.load_scenario(arguments).on_device(arguments.device)
    with deferred_interrupts() as stop, logs_on_stderr():
        found = calibrate(cell, arguments.node, stop)
    text = f"Loop delay: {found['loop_delay']:.3f} samples\nStored in {found['file']}"
    options.print_result(arguments, found, text)
    return True
