# SPDX-License-Identifier: GPL-3.0-or-later
"""aps-isac process"""

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from pathlib import Path

from ..common import InputError, checks
from ..common.units import quantity
from ..flowgraphs.replay import Replay
from ..io.recording.reader import open_recording
from ..io.recording.samples import SwappedSamples
from ..scenario.cell import with_payload
from . import options
from .running import run_experiment


def configure(parser: ArgumentParser) -> None:
    options.add_scenario(parser)
    parser.add_argument(
        "recording",
        type=Path,
        metavar="RECORDING",
        help="SigMF, WAV, File Meta Sink, .npy, .mat, or raw samples",
    )
    options.add_out(parser)
    parser.add_argument("--ue", metavar="NAME", help="run this UE's radar, not the base station")
    parser.add_argument(
        "--offset",
        default="0",
        metavar="SAMPLES",
        help="where the first frame starts, or auto (default: 0)",
    )
    parser.add_argument("--format", metavar="TYPE", help="of raw samples, such as cf32 or sc16")
    parser.add_argument(
        "--channel", type=int, default=0, metavar="N", help="of several (default: 0)"
    )
    parser.add_argument(
        "--calibration", type=Path, metavar="FILE", help="of the antennas, from calibrate --out"
    )
    parser.add_argument("--swap-iq", action="store_true", help="exchange the recording's I and Q")
    options.add_payload(parser, "what the UE of --ue sent, which its radar needs to know")
    options.add_live(parser)
    options.add_common(parser)


def run(arguments: Namespace) -> bool:
    if arguments.payload and arguments.ue is None:
        raise InputError("--payload tells a radar what its UE sent; add --ue NAME, or leave it out")
    cell = with_payload(options.load_scenario(arguments), arguments.payload, arguments.ue)
    if arguments.channel and len(cell._antennas(arguments.ue)) > 1:
        raise InputError("--channel picks one channel, and several antennas need them all")
    offset = None
    if arguments.offset.strip().lower() != "auto":
        offset = checks.whole("--offset", quantity("--offset", arguments.offset), 0, 2**62)
    recording = open_recording(
        arguments.recording, cell.waveform, datatype=arguments.format, channel=arguments.channel
    )
    if arguments.swap_iq:
        recording = replace(recording, samples=SwappedSamples(recording.samples))
    experiment = Replay(
        cell,
        recording,
        ue=arguments.ue,
        offset=offset,
        impl=arguments.impl,
        calibration=arguments.calibration,
    )
    return run_experiment(experiment, arguments.out, arguments, is_replay=True)
