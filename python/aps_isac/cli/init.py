# SPDX-License-Identifier: GPL-3.0-or-later
"""aps-isac init"""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..io.outputs import make_way, write_whole
from . import options


def configure(parser: ArgumentParser) -> None:
    parser.add_argument("file", type=Path, metavar="FILE", help="where to write, such as cell.toml")
    parser.add_argument(
        "--like", choices=options.BUILT_IN, help="one of the cells of demo, in place of a small one"
    )
    options.add_json_and_force(parser)


def run(arguments: Namespace) -> bool:
    path = arguments.file
    make_way([path], force=arguments.force)
    source = options.BUILT_IN.get(arguments.like, options.PACKAGED / "starter.toml")
    write_whole(path, source.read_text(encoding="utf-8"))
    text = f"Wrote {path}. Edit it, then try: aps-isac plan {shlex.quote(str(path))}"
    options.print_result(arguments, {"file": str(path)}, text)
    return True
