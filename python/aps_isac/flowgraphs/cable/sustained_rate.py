# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the sample rate at which this computer keeps up with a node, in steps of two."""

import math
import threading
from dataclasses import replace
from typing import Any

from ...blocks.runtime import lifetime
from ...common import InputError
from ...scenario import Scenario
from ..on_radios import OnRadios
from .loop import lone_node

TRIAL_S = 2.0
_STEPS = 5
_SHORTFALL = 0.02  # of the rate; a smaller one is lost in the jitter
_STREAMING_FAULTS = ("overflows", "underflows", "late_packets", "lost_packets")
Trial = dict[str, Any]


def _grows(backlogs: list[tuple[int, int]], start: int) -> bool:
    """From (tick, samples not yet read). A long buffer would hide this from a short trial."""
    own = [each for each in backlogs if each[0] > start]
    if not (third := len(own) // 3):
        return False
    first, last = (min(part, key=lambda each: each[1]) for part in (own[:third], own[-third:]))
    return last[1] - first[1] > _SHORTFALL * (own[-1][0] - own[0][0])


def _trial(cell: Scenario, name: str, rate_hz: float, impl: str, stop: threading.Event) -> Trial:
    """The node's whole processing, while it sends only zeros: a wider band is not the user's."""
    waveform = replace(cell.waveform, sample_rate=rate_hz)
    cell = replace(cell, frames=max(2, math.ceil(TRIAL_S / waveform.frame_duration_s)))
    node = lone_node(cell, name, waveform, silent=True)
    experiment = OnRadios(node.cell, name, impl=impl, nodes=[node], awaits_locks=False)
    experiment.truth = None
    experiment.observers.append(lambda frame: None)  # so that it reports its progress often
    backlogs: list[tuple[int, int]] = []

    def watch(_: int) -> None:
        if (received := node.received) and (now := node.now()) and not node.has_ended:
            backlogs.append((now, now - received))

    experiment.run(stop, progress=watch)
    lifetime.sweep()
    if stop.is_set():
        raise KeyboardInterrupt
    faults = {kind: node.faults[kind] for kind in _STREAMING_FAULTS}
    faults["growing_backlog"] = not node.clock.waits and _grows(backlogs, node.origin.tick or 0)
    return {"rate_hz": rate_hz, "sustained": not any(faults.values()), "faults": faults}


def rate_trials(
    cell: Scenario, name: str, stop: threading.Event, *, impl: str, goes_up: bool
) -> list[Trial]:
    """From the scenario's rate: up while it holds, or else down until it does."""
    own = cell.waveform.sample_rate
    trials = [_trial(cell, name, own, impl, stop)]
    if not trials[0]["sustained"]:  # one hiccup proves little
        trials = [_trial(cell, name, own, impl, stop)]
    holds = trials[0]["sustained"]
    for step in range(1, _STEPS + 1 if goes_up or not holds else 0):
        try:
            trials.append(_trial(cell, name, own * 2 ** (step if holds else -step), impl, stop))
        except InputError:  # the radio has no such rate
            continue
        if trials[-1]["sustained"] != holds:
            break
    return trials
