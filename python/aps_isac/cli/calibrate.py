# SPDX-License-Identifier: GPL-3.0-or-later
"""aps-isac calibrate"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from ..common import InputError
from ..flowgraphs.cable.calibrator import calibrate, calibrate_recording
from ..flowgraphs.runner import deferred_interrupts, logs_on_stderr
from ..io.outputs import make_way
from ..io.recording.reader import open_recording
from ..phy.antennas.array import ANGLE
from ..radio.calibration import store_antennas
from ..results.summary import Summary
from ..scenario import BS_NAME
from . import options


def configure(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    options.add_node(parser, "bs|NAME", "whose radio to measure")
    parser.add_argument(
        "--angle",
        type=float,
        metavar="DEGREES",
        help="of a source that the antennas hear (default: a splitter feeds them)",
    )
    parser.add_argument(
        "--recording", type=Path, metavar="FILE", help="of that, to use in place of the radio"
    )
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="also write the antennas' calibration here"
    )
    options.add_common(parser)


def run(arguments: Namespace) -> bool:
    cell, name = options.load_scenario(arguments).on_device(arguments.device), arguments.node
    antennas = cell._antennas(None if name == BS_NAME else name)
    angle_deg = None if arguments.angle is None else ANGLE.check("--angle", arguments.angle)
    if len(antennas) == 1 and (angle_deg is not None or arguments.out or arguments.recording):
        raise InputError(
            f"--angle, --recording and --out are for several antennas; {name!r} has one"
        )
    if arguments.recording and not arguments.out:
        raise InputError("--recording names no radio to store the calibration for; add --out FILE")
    make_way(filter(None, [arguments.out]), force=arguments.force)
    if arguments.recording:
        recording = open_recording(arguments.recording, cell.waveform)
        known = calibrate_recording(cell.waveform, antennas, recording, angle_deg)
        found: Summary = {"node": name, "antennas": known.table()}
        store_antennas(arguments.out, known, force=arguments.force)
    else:
        with deferred_interrupts() as stop, logs_on_stderr():
            found, measured = calibrate(cell, name, stop, angle_deg=angle_deg)
        if arguments.out and measured:
            store_antennas(arguments.out, measured, force=arguments.force)
    options.print_result(arguments, found, _text(found, arguments.out))
    return True


def _text(found: Summary, out: Path | None) -> str:
    lines = [f"Loop delay: {found['loop_delay']:.3f} samples"] if "loop_delay" in found else []
    lines += [
        f"Channel {n}: {each['gain_db']:+.2f} dB, {each['phase_deg']:+.1f} degrees, "
        f"{each['delay_s'] * 1e9:+.2f} ns"
        for n, each in enumerate(found.get("antennas", {}).get("channels", ()))
    ]
    files = filter(None, [found.get("file"), found.get("antennas_file"), out])
    return "\n".join([*lines, *(f"Stored in {each}" for each in files)])
