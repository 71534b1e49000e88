# SPDX-License-Identifier: GPL-3.0-or-later
"""aps-isac generate"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..flowgraphs.generator import Generator
from ..flowgraphs.runner import deferred_interrupts
from ..scenario.cell import with_payload
from ..view import terminal
from ..view.tables import counted
from . import options


def configure(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument("--ue", required=True, metavar="NAME", help="whose samples")
    parser.add_argument(
        "--out", type=Path, required=True, metavar="X.sigmf-meta", help="the recording to write"
    )
    options.add_payload(parser, "the bytes to send (default: test bytes)")
    options.add_common(parser)


def run(arguments: Namespace) -> bool:
    cell = with_payload(options.load_scenario(arguments), arguments.payload, arguments.ue)
    generator = Generator(cell, arguments.ue, impl=arguments.impl)
    with deferred_interrupts() as stop, terminal.progress(cell.frames) as progress:
        summary = generator.run_into(arguments.out, stop, force=arguments.force, progress=progress)
    options.warn(generator.warnings)
    frames = f"{counted(summary['frames'], 'frame')} of {cell.waveform.frame_samples:,} samples"
    options.print_result(arguments, summary, f"Wrote {frames} to {summary['recording']['file']}")
    return bool(summary["complete"])
