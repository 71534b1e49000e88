# SPDX-License-Identifier: GPL-3.0-or-later
"""aps-isac plan"""

from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from ..common import InputError
from ..io.outputs import json_text
from ..io.recording.reader import open_recording
from ..results.scene.budget import link_budget
from ..results.summary import plan_summary
from ..scenario import Scenario
from ..scenario.radios import DEFAULT_ADDRESS, check_address
from ..view.tables import tables
from ..view.terminal import print_tables
from . import options


def configure(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    options.add_common(parser)


def _later_refusals(cell: Scenario) -> Iterator[str]:
    """A scenario opens without the files and addresses that only some commands use."""
    radios = dict.fromkeys([cell.bs_radio, *(ue.radio for ue in cell.ues)])
    links = dict.fromkeys((each.control or DEFAULT_ADDRESS, each.key_file) for each in radios)
    tries: dict[Any, str] = {
        partial(check_address, *each): "radio.control and key_file" for each in links
    }
    for ue in (ue for ue in cell.ues if ue.background):
        opening = partial(open_recording, Path(str(ue.background)), cell.waveform)
        tries[opening] = f"ue[{ue.name!r}].background"
    for attempt, key in tries.items():
        try:
            attempt()
        except InputError as error:
            yield f"a command that uses {key} will refuse: {error}"


def run(arguments: Namespace) -> bool:
    summary = plan_summary(cell := options.load_scenario(arguments), "plan")
    summary["warnings"] += _later_refusals(cell)
    if cell._scene:
        summary["budget"] = link_budget(cell, cell._scene)
    options.warn(summary["warnings"])
    if arguments.json:
        print(json_text(summary), end="")
    else:
        print_tables(tables(summary, limits=True), whole=True)
    return True
