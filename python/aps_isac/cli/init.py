# SPDX-License-Identifier: GPL-3.0-or-later
"""aps-isac init"""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..io.outputs import make_way, write_whole
from . import options


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="where to write, such as cell.toml")
    options.add_json_and_force(parser)


def run(arguments: Namespace) -> bool:
    path = arguments.file
    make_way([path], force=arguments.force)
    write_whole(path, (options.PACKAGED / "starter.toml").read_text(encoding="utf-8"))
    text = f"Wrote {path}. Edit it, then try: aps-isac plan {shlex.quote(str(path))}"
    options.print_result(arguments, {"file": str(path)}, text)
    return True
