# SPDX-License-Identifier: GPL-3.0-or-later
"""aps-isac plan"""

from argparse import ArgumentParser, Namespace

from ..io.outputs import json_text
from ..results.summary import plan_summary
from ..view.tables import tables
from ..view.terminal import print_tables
from . import options


def configure(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    options.add_common(parser)


def run(arguments: Namespace) -> bool:
    summary = plan_summary(options.load_scenario(arguments), "plan")
    options.warn(summary["warnings"])
    if arguments.json:
        print(json_text(summary), end="")
    else:
        print_tables(tables(summary, limits=True), whole=True)
    return True
