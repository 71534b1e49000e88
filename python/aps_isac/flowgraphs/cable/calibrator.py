# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures a radio's loop delay and its antennas' receivers, and stores them."""

import threading

import numpy as np

from ...common import Complex, InputError, Real
from ...io.recording.recording import Recording
from ...phy.antennas import Antennas
from ...phy.antennas.calibration import Calibration, Channel
from ...phy.antennas.channel_errors import LEAST_SAMPLES, channel_errors
from ...phy.radar.radar_chain import background_response
from ...phy.waveform import Waveform
from ...radio import calibration
from ...radio.terminal import Terminal
from ...results.summary import Summary
from ...scenario import BS_NAME, Scenario
from .loop import Loop

_MOST_SAMPLES = 2**18


def calibrate(
    cell: Scenario, name: str, stop: threading.Event, *, angle_deg: float | None = None
) -> tuple[Summary, Calibration | None]:
    """What it has stored, and with several antennas their calibration.

    Args:
        angle_deg: Of a source that the antennas hear. None if a splitter feeds them.
    """
    antennas = cell._antennas(None if name == BS_NAME else name)
    if name == BS_NAME and len(antennas) == 1:
        raise InputError("--node bs: with one antenna the base station needs no calibration")
    delay = found = None
    with Loop(cell, name) as loop:
        identity, air = loop.device.identity, loop.device.air
        if air and len(antennas) > 1:
            air.air.connect_source(angle_deg)
        source = _Source(loop, angle_deg)
        if name == BS_NAME:
            loop.listen(stop, source.wants_more)
        else:
            delay = loop.measure(stop, lambda: len(antennas) > 1 and source.wants_more()).delay
        if loop.node.faults["clipped_frames"]:
            raise InputError(
                f"{name!r}: the receiver clips; lower radio.rx_gain, or add attenuation"
            )
        if name != BS_NAME and delay is None:
            raise InputError(
                f"{name!r} did not hear its own transmitter; "
                "check the cable and the antenna ports, or raise the gains"
            )
        if len(antennas) > 1:
            found = source.calibration()
    stored: Summary = {"node": name, **identity._asdict()}
    if delay is not None:
        stored |= {"loop_delay": delay, "file": str(calibration.store(identity, delay))}
    if found:
        path = calibration.antennas_path(identity, len(antennas), cell.waveform.carrier)
        calibration.store_antennas(path, found, force=True)
        stored |= {"antennas": found.table(), "antennas_file": str(path)}
    return stored, found


def calibrate_recording(
    waveform: Waveform, antennas: Antennas, recording: Recording, angle_deg: float | None
) -> Calibration:
    recording.check_channels(len(antennas), "the node")
    samples = np.empty((len(antennas), min(len(recording.samples), _MOST_SAMPLES)), np.complex64)
    recording.samples.read_channels((len(recording.samples) - samples.shape[1]) // 2, samples)
    return _calibration(waveform, *channel_errors(samples, antennas, angle_deg))


class _Source:
    """What the antennas hear of it. A radar in the open first notes its leakage, and falls silent.

    Both come from one run of the radio, since its phases may change from one to the next.
    """

    def __init__(self, loop: Loop, angle_deg: float | None) -> None:
        self._loop, self._angle_deg = loop, angle_deg
        self._own: Complex | None = None
        self._heard: list[Complex] = []

    def wants_more(self) -> bool:
        node, frames = self._loop.node, self._loop.heard
        if isinstance(node, Terminal) and self._angle_deg is not None and self._own is None:
            self._own = frames
            node.mute()
        else:
            self._heard.append(frames.reshape(len(frames), -1))
        return sum(each.shape[1] for each in self._heard) < 8 * LEAST_SAMPLES

    def calibration(self) -> Calibration:
        loop, node = self._loop, self._loop.node
        gains, delays = channel_errors(np.hstack(self._heard), node.antennas, self._angle_deg)
        leakage = None if self._own is None else _leakage(loop, self._own, delays)
        return _calibration(
            node.waveform, gains, delays, leakage, loop.device.readings["rx_gain_db"]
        )


def _leakage(loop: Loop, frames: Complex, delays: Real) -> Complex:
    """[antenna]: the gain at range 0 under Hann's window, as the radar will measure it."""
    waveform, ue = loop.node.waveform, loop.node.cell[loop.node.name]
    k = waveform.active_k
    symbols = frames.reshape(*frames.shape[:2], waveform.symbols, -1)
    responses = np.array([background_response(waveform, ue, each) for each in symbols])
    advance = np.exp(2j * np.pi * np.outer(delays, k) / waveform.subcarriers)
    gains = (responses[:, k + waveform.subcarriers // 2] * advance) @ np.hanning(k.size)
    return np.asarray(gains / gains[0])


def _calibration(
    waveform: Waveform,
    gains: Complex,
    delays: Real,
    leakage: Complex | None = None,
    rx_gain_db: float | None = None,
) -> Calibration:
    columns = gains, delays / waveform.sample_rate, 0 * gains if leakage is None else leakage
    channels = tuple(map(Channel, *(each.tolist() for each in columns)))
    return Calibration(channels, waveform.carrier, rx_gain_db)
