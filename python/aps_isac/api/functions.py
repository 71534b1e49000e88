# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter, the receivers and the simulation on arrays, by the commands' flowgraphs."""

import json
import os
import threading
import warnings
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from ..common import Complex, InputError, SettingError, checks
from ..common.settings import keys_of
from ..flowgraphs.experiment import Experiment
from ..flowgraphs.generator import generated_samples
from ..flowgraphs.loopback import Loopback
from ..flowgraphs.replay import RAGGED, UNCALIBRATED, Replay
from ..io.outputs import json_text
from ..phy.antennas import Antennas, as_antennas
from ..phy.radar.settings import RadarSettings
from ..scenario import Scenario
from ..scenario.radios import MAX_FRAMES
from .inputs import Cell, as_recording, as_scenario, check_size
from .keeper import Keeper
from .results import Channels, Radar, Run

Samples = ArrayLike | str | os.PathLike[str]
Data = bytes | str | os.PathLike[str] | None
_MOST_RAISED = 10
_OUR_WORDS = {
    "--offset auto": 'offset="auto"',
    "--offset ": "offset=",
    "--payload": "payload=",
    "--calibration": "antennas=Antennas(..., calibration=)",
    "add --swap-iq, or leave it out": "pass 1j * samples.conj()",
}


def transmit(
    cell: Cell, ue: str | int, *, frames: int | None = None, payload: Data = None, impl: str = "cpp"
) -> Complex:
    """One UE's samples as a complex64 vector, as `aps-isac generate` writes them.

    Args:
        cell: A Scenario, its file, or the result of `allocate`.
        ue: Its name or position in the cell.
        frames: None takes the scenario's number.
        payload: In a cell with data, the bytes to send or their file's name. None takes the
            scenario's, or else the test bytes.
        impl: "cpp" or "python".
    """
    cell = _with_frames(as_scenario(cell), frames)
    check_size(f"{cell.frames} frames", 8 * cell.frames * cell.waveform.frame_samples, "take fewer")
    samples, problems = generated_samples(cell, ue, payload=payload, impl=impl)
    for text in problems:
        warnings.warn(text, stacklevel=2)
    return samples


def estimate_channels(
    cell: Cell,
    samples: Samples,
    *,
    offset: int | str = 0,
    antennas: int | Antennas | None = None,
    impl: str = "cpp",
) -> Channels:
    """Every UE's channel in each frame of the base station's samples, as `aps-isac process` gives.

    The result has `cfr[frame, ue, subcarrier]`, `cir`, `status`, their axes, and `plot()`. In a
    cell with data it also has each UE's bytes in `data`, and the table `packets`. With several
    antennas it has `cfr_antennas[frame, ue, antenna, subcarrier]` and `status["angle_deg"]`.

    Args:
        cell: A Scenario, its file, or the result of `allocate`.
        samples: A complex vector of any type and stride, or the name of a recording. What is left
            after the last whole frame is not used. With several antennas, [antenna, sample].
        offset: The sample at which the first frame starts, or "auto".
        antennas: Their number, or an `Antennas`, in place of the scenario's.
        impl: "cpp" or "python".
    """
    cell = as_scenario(cell)
    cell = replace(cell, bs_antennas=as_antennas(antennas, cell.bs_antennas))
    replay = _replay(cell, samples, None, offset, impl)
    keeper = Keeper(replay, replay.frames_held, channels=True)
    return keeper.channels(_run(replay))


def detect_targets(
    cell: Cell,
    ue: str | int,
    samples: Samples,
    *,
    offset: int | str = 0,
    maps: bool = True,
    payload: Data = None,
    antennas: int | Antennas | None = None,
    impl: str = "cpp",
    **settings: Any,
) -> Radar:
    """The targets in each frame of what a UE hears, as `aps-isac process --ue` gives.

    The result has the table `detections`, `maps[frame, velocity, range]`, their axes, and `plot()`.

    Args:
        ue: Its name or position in the cell.
        maps: False keeps none, which saves memory.
        payload: What the UE sent, as for `transmit`.
        settings: Such as pfa=1e-6 or clutter="mean", in place of the scenario's [radar] keys.

    The other arguments are those of `estimate_channels`.
    """
    cell = as_scenario(cell)
    checks.known_keys("detect_targets", settings, keys_of(RadarSettings))
    cell, name = replace(cell, radar=replace(cell.radar, **settings)), cell[ue].name
    if "threshold_db" in settings and cell.radar.detector != "threshold":
        raise SettingError("threshold_db", settings["threshold_db"], 'add detector="threshold"')
    cell = replace(cell, radar_antennas=as_antennas(antennas, cell.radar_antennas))
    maps_of = name if checks.flag("maps", maps) else None
    replay = _replay(cell, samples, name, offset, impl, payload)
    keeper = Keeper(replay, replay.frames_held, channels=False, maps_of=maps_of)
    return keeper.radar(name, _run(replay))


def simulate(cell: Cell, *, frames: int | None = None, impl: str = "cpp") -> Run:
    """Run a whole cell, as `aps-isac simulate` does, but into memory.

    The result has `csi`, `detections`, `summary`, and `plot()`; in a scene also `bistatic` and
    `tracks`. The arguments are as in `transmit`.
    """
    cell = _with_frames(as_scenario(cell), frames)
    loopback = Loopback(cell, impl=impl)
    keeper = Keeper(loopback, cell.frames, channels=True)
    channels, detections = keeper.channels(_run(loopback)), keeper.detections()
    radars = {}
    if last := loopback.last:
        for ue, power in last.maps.items():
            radars[ue] = Radar._of_frame(
                cell.waveform, cell.radar_antennas, ue, last.number, power, detections
            )
    summary = json.loads(json_text(loopback.summary()))
    return Run(
        summary=summary,
        csi=channels,
        detections=detections,
        radars=radars,
        bistatic=keeper.bistatic(),
        tracks=keeper.tracks(),
    )


def _with_frames(cell: Scenario, frames: int | None) -> Scenario:
    if frames is None:
        return cell
    return replace(cell, frames=checks.whole("frames", frames, 1, MAX_FRAMES))


def _in_our_words(text: str) -> str:
    for theirs, ours in _OUR_WORDS.items():
        text = text.replace(theirs, ours)
    return text


def _replay(
    cell: Scenario, samples: Samples, ue: str | None, offset: Any, impl: str, payload: Data = None
) -> Replay:
    is_auto = isinstance(offset, str) and offset == "auto"
    start = None if is_auto else checks.whole("offset", offset, 0, 2**62)
    recording = as_recording(samples, cell.waveform, len(cell._antennas(ue)))
    try:
        return Replay(
            replace(cell, sensing_frames=0),
            recording,
            ue=ue,
            offset=start,
            impl=impl,
            payload=payload,
        )
    except InputError as error:
        raise InputError(_in_our_words(str(error))) from None


def _run(experiment: Experiment) -> list[str]:
    """Gives its warnings, and raises them as Python's too, but for two that most arrays have."""
    experiment.run(threading.Event())
    found = list(map(_in_our_words, experiment.summary()["warnings"]))
    for text in [each for each in found if RAGGED not in each and UNCALIBRATED not in each][
        :_MOST_RAISED
    ]:
        warnings.warn(text, stacklevel=3)
    return found
