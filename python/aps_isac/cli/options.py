# SPDX-License-Identifier: GPL-3.0-or-later
"""Arguments and output that the commands share."""

import itertools
import os
import sys
import time
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from pathlib import Path

from ..blocks.runtime.native import IMPLEMENTATIONS
from ..common import InputError
from ..io.outputs import json_text
from ..scenario import Scenario

MAX_WORKERS = 256
PACKAGED = Path(__file__).parent.parent / "scenario"
BUILT_IN = {"paper": PACKAGED / "demo.toml", "street": PACKAGED / "street.toml"}


def add_scenario(parser: ArgumentParser) -> None:
    parser.add_argument("scenario", type=Path, metavar="SCENARIO", help="a TOML file; see init")


def add_node(parser: ArgumentParser, metavar: str, which: str) -> None:
    parser.add_argument("--node", required=True, metavar=metavar, help=which)
    parser.add_argument(
        "--device",
        metavar="ARGS",
        help="UHD's arguments, in place of the scenario's; type=virtual rehearses",
    )


def add_out(parser: ArgumentParser, *, required: bool = True) -> None:
    parser.add_argument(
        "--out", type=Path, required=required, metavar="DIR", help="folder for the results"
    )


def add_set(parser: ArgumentParser, examples: str) -> None:
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="KEY=VALUE",
        help=f"change a setting, such as {examples}; may be repeated",
    )


def add_common(parser: ArgumentParser) -> None:
    add_set(parser, "bs.snr_db=30 or ue.car.taps=4")
    parser.add_argument(
        "--impl", choices=IMPLEMENTATIONS, default="cpp", help="the blocks' language (default: cpp)"
    )
    add_json_and_force(parser)


def add_workers(parser: ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "--workers", type=int, default=1, metavar="N", help="local processes (default: 1)"
    )
    where.add_argument(
        "--scheduler", metavar="ADDRESS", help="a Dask cluster, such as tcp://host:8786"
    )


def add_payload(parser: ArgumentParser, meaning: str) -> None:
    parser.add_argument("--payload", type=Path, metavar="FILE", help=f"with [data]: {meaning}")


def add_live(parser: ArgumentParser) -> None:
    parser.add_argument(
        "--live", action="store_true", help="also show it in a window, until that is closed"
    )


def add_json_and_force(parser: ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print only the summary, as JSON")
    parser.add_argument("--force", action="store_true", help="overwrite earlier output")


def load_scenario(arguments: Namespace) -> Scenario:
    return Scenario.load(arguments.scenario, overrides=arguments.set)


def print_result(arguments: Namespace, summary: object, text: str) -> None:
    print(json_text(summary) if arguments.json else f"{text}\n", end="")


def tell(text: str) -> None:
    print(f"aps-isac: {text}", file=sys.stderr)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)


def new_folder(command: str) -> Path:
    stem = time.strftime(f"{command}-%Y%m%d-%H%M%S")
    for attempt in itertools.count(1):
        folder = Path("results", stem if attempt == 1 else f"{stem}-{attempt}")
        try:
            folder.mkdir(parents=True)
            break
        except OSError as error:
            if not os.path.lexists(folder):
                remedy = "give --out DIR"
                raise InputError(f"{folder}: cannot make it: {error.strerror}; {remedy}") from None
    return folder
