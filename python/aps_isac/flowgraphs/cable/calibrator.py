# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures a radio's loop delay, and stores it."""

import threading

from ...common import InputError
from ...radio import calibration
from ...results.summary import Summary
from ...scenario import BS_NAME, Scenario
from .loop import Loop


def calibrate(cell: Scenario, name: str, stop: threading.Event) -> Summary:
    if name == BS_NAME:
        raise InputError("--node bs: the base station has no radar, and needs no calibration")
    with Loop(cell, name) as loop:
        delay, identity = loop.measure(stop).delay, loop.device.identity
    if loop.node.faults["clipped_frames"]:
        raise InputError(f"{name!r}: the receiver clips; lower radio.rx_gain, or add attenuation")
    if delay is None:
        raise InputError(
            f"{name!r} did not hear its own transmitter; "
            "check the cable and the antenna ports, or raise the gains"
        )
    file = calibration.store(identity, delay)
    return {"node": name, **identity._asdict(), "loop_delay": delay, "file": str(file)}
