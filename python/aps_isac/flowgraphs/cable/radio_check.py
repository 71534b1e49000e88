# SPDX-License-Identifier: GPL-3.0-or-later
"""All that `aps-isac check` measures. `verdicts.py` judges it."""

import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from ...common import Complex, SettingError
from ...phy.frontend.loop_quality import loop_quality
from ...phy.waveform import ue_pilot
from ...radio import calibration
from ...radio.usrp import references
from ...radio.usrp.devices import tune, uhd_errors
from ...scenario import BS_NAME, Scenario
from .loop import Loop
from .sustained_rate import rate_trials

REPEATS = 3
_RETUNE_HZ = 50e6  # far enough to move the oscillator; nothing is sent there
Measured = dict[str, Any]


def _db(power: float) -> float:
    return 10 * math.log10(max(power, 1e-20))


def _peak_db(frames: Complex) -> float:
    """The converters clip I and Q each for itself."""
    return _db(float(np.abs(frames.view(np.float32)).max()) ** 2)


def _refusal(wait: Callable[[], Any]) -> Measured:
    try:
        return {"found": wait()}
    except SettingError as error:
        return {"fault": error.remedy}


def _locks(loop: Loop) -> Measured:
    source, sink, settings = loop.device.source, loop.device.sink, loop.node.settings
    locks, tuned = {}, loop.device.readings["rx_frequency_hz"]
    if settings.clock_source != "internal":
        locks["reference"] = _refusal(lambda: references.await_reference(source, settings))
    if settings.time_source != "internal":
        locks["pps"] = _refusal(lambda: references.pulse_period_s(source, settings))
    blocks = list(filter(None, (source, sink)))
    locks["oscillators"] = _refusal(
        lambda: min(references.await_oscillator(each, settings, tuned) for each in blocks)
    )
    return locks


def _one_loop(loop: Loop, stop: threading.Event, after: str) -> Measured:
    frames, delay = loop.measure(stop)
    found: Measured = {"after": after, "delay": delay, "peak_dbfs": _peak_db(frames)}
    if delay is None:
        return found
    node = loop.node
    quality = loop_quality(node.waveform, ue_pilot(node.waveform, node.cell[node.name]), frames)
    return found | {
        "phase_deg": math.degrees(quality.phase),
        "signal_dbfs": _db(quality.power),
        "image_db": _db(quality.image.ratio),
        "image_seen": quality.image.seen,
        "carrier_leak_db": _db(quality.leak.ratio),
        "carrier_leak_seen": quality.leak.seen,
    }


def _loops(loop: Loop, stop: threading.Event) -> list[Measured]:
    loops = [_one_loop(loop, stop, "opening")]
    for after in (
        ["restart"] * REPEATS + ["retune"] * REPEATS if loops[0]["delay"] is not None else ()
    ):
        for block in (loop.device.source, loop.device.sink) if after == "retune" else ():
            is_high = block.get_center_freq(0) > block.get_freq_range(0).start() + 2 * _RETUNE_HZ
            tune(loop.node, block, away_hz=-_RETUNE_HZ if is_high else _RETUNE_HZ)
            tune(loop.node, block)
        loops.append(_one_loop(loop, stop, after))
    return loops


def measure(
    cell: Scenario, name: str, stop: threading.Event, *, impl: str, tell: Callable[[str], None]
) -> Measured:
    """A base station only listens, and so has no loop."""
    tell("the references and the noise floor")
    with Loop(cell, name, silent=True, awaits_locks=False) as loop, uhd_errors(loop.node):
        identity, waits = loop.device.identity, loop.node.clock.waits
        found: Measured = {
            "radio": {**identity._asdict(), **loop.device.readings},
            "warnings": loop.node.warnings,
            "clock_waits": waits,
            "locks": _locks(loop),
        }
        quiet = loop.listen(stop)
    found |= {"noise_dbfs": _db(float(np.var(quiet))), "quiet_peak_dbfs": _peak_db(quiet)}
    if name != BS_NAME:
        tell(f"the loop, with {REPEATS} restarts and {REPEATS} retunes")
        with Loop(cell, name, awaits_locks=False) as loop, uhd_errors(loop.node):
            found |= {"loops": _loops(loop, stop), "calibration": calibration.load(identity)}
    tell("the sample rate that this computer sustains")
    return found | {"rates": rate_trials(cell, name, stop, impl=impl, goes_up=not waits)}
