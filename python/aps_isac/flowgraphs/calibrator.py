# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures a radio's loop delay."""

import threading
import time
from dataclasses import replace

import numpy as np
from gnuradio import gr

from ..blocks.endpoints import FrameSink
from ..common import Complex, InputError
from ..mac.allocation import allocate
from ..phy.sync.frame_search import loop_delay
from ..radio import calibration
from ..radio.terminal import Terminal
from ..results.summary import Summary
from ..scenario import BS_NAME, Scenario
from .on_radios import connect_radio, open_radios
from .runner import run_flowgraph

_FRAMES, _SKIPPED = 8, 2
_TIMEOUT_S = 60
_LEAST_FRAME = 8192  # longer than any radio's delay


def calibrate(cell: Scenario, name: str, stop: threading.Event) -> Summary | None:
    """Sends a Gold pilot over the whole band, and stores the delay. None if it was stopped."""
    if name == BS_NAME:
        raise InputError("--node bs: the base station has no radar, and needs no calibration")
    ue = cell.ue(name)
    symbols = max(8, -(-_LEAST_FRAME // cell.waveform.symbol_samples))
    waveform = replace(
        cell.waveform, symbols=symbols, pilot="gold", scheme="aps", root=1, ratio=None
    )
    alone = replace(
        cell,
        allocation=allocate(waveform, {name: 1}),
        ues=(replace(ue, taps=1, links=(), neighbours={}, radio=replace(ue.radio, delay=0.0)),),
        virtual=replace(cell.virtual, overflows=(), underflows=(), late=()),
    )
    node = Terminal(alone, name, linked=False, sounded=False)
    node.early = 0
    (device,), _ = open_radios([node])
    frames: list[Complex] = []
    top = gr.top_block("calibrate")
    sink = FrameSink(np.complex64, node.size, lambda frame, samples: frames.append(samples))
    top.connect(connect_radio(top, node, device, _FRAMES + _SKIPPED), sink)
    deadline = time.monotonic() + _TIMEOUT_S

    def check() -> None:
        if time.monotonic() > deadline:
            raise OSError(f"no frames have come in {_TIMEOUT_S} s; check the radio and its cable")

    run_flowgraph(top, stop, check)
    if stop.is_set():
        return None
    if node.faults["clipped_frames"]:
        raise InputError(f"{name!r}: the receiver clips; lower radio.rx_gain, or add attenuation")
    whole = np.array(frames[_SKIPPED:])
    delay = loop_delay(waveform, alone[name], whole) if len(whole) else None
    if delay is None:
        raise InputError(
            f"{name!r} did not hear its own transmitter in {len(whole)} whole frames; "
            "check the cable and the antenna ports, or raise the gains"
        )
    file = calibration.store(device.identity, delay)
    return {"node": name, **device.identity._asdict(), "loop_delay": delay, "file": str(file)}
