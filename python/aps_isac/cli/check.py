# SPDX-License-Identifier: GPL-3.0-or-later
"""aps-isac check"""

import os
import platform
import sys
from argparse import ArgumentParser, Namespace
from typing import Any

from gnuradio import gr

from .._version import __version__
from ..flowgraphs.cable.radio_check import measure
from ..flowgraphs.cable.verdicts import judge
from ..flowgraphs.runner import deferred_interrupts, logs_on_stderr
from ..installation.checkup import FAULT, as_lines
from ..io.outputs import json_text, make_way, write_whole
from ..results.summary import CHECK
from ..scenario import BS_NAME
from . import options

FORMAT = 1
_TEXT = "check.txt"


def configure(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    options.add_node(parser, "bs|NAME", "whose radio to check; the base station's only listens")
    options.add_out(parser, required=False)
    options.add_common(parser)


def _computer() -> dict[str, Any]:
    from gnuradio import uhd

    return {
        "gr-aps-isac": __version__,
        "GNU Radio": gr.version(),
        "UHD": uhd.get_version_string(),
        "Python": platform.python_version(),
        "system": platform.platform(),
        "cores": os.cpu_count(),
    }


def run(arguments: Namespace) -> bool:
    """False if it has found a fault."""
    cell, name = options.load_scenario(arguments).on_device(arguments.device), arguments.node
    settings = cell.bs_radio if name == BS_NAME else cell.ue(name).radio
    if name != BS_NAME:
        settings.check_may_transmit(name)
    if arguments.out:
        make_way([arguments.out / _TEXT, arguments.out / CHECK], force=arguments.force)

    def tell(step: str) -> None:
        print(f"Measuring {step}", file=sys.stderr)

    with deferred_interrupts() as stop, logs_on_stderr():
        measured = measure(cell, name, stop, impl=arguments.impl, tell=tell)
    findings, radio = judge(measured, settings), measured["radio"]
    faults = [finding.check for finding in findings if finding.status == FAULT]
    report = {
        "format": FORMAT,
        "ok": not faults,
        "node": name,
        "checks": [finding._asdict() for finding in findings],
        "measured": measured,
        "computer": _computer(),
        "scenario": cell.to_dict(),
    }
    verdict = f"Faults: {'; '.join(faults)}." if faults else "No fault was found."
    head = f"{name}: {radio['model']} {radio['serial']} at {radio['sample_rate_hz'] / 1e6:g} MS/s"
    text = "\n".join([head, *as_lines(findings), verdict])
    details = "".join(f"\n{key}: {value}" for key, value in (radio | report["computer"]).items())
    out = arguments.out or options.new_folder("check")
    write_whole(out / CHECK, json_text(report))
    write_whole(out / _TEXT, f"{text}\n{details}\n")
    options.print_result(arguments, report, f"{text}\nReport: {out / _TEXT}, and {CHECK} beside it")
    return not faults
