# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated air."""

from collections import deque
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from ..common import Complex, InputError, checks
from ..phy.antennas import Antennas, as_antennas
from ..phy.antennas.array import check_size
from ..phy.waveform import MAX_SUBCARRIERS, Waveform
from ..sim.echoes import ECHO_SNR_DB, EchoChannel, Neighbour, neighbour_paths
from ..sim.hardware import Faults, as_hardware
from ..sim.links import Timeline
from ..sim.targets import Target, as_targets, starting_at
from ..sim.uplink import UPLINK_SNR_DB, Channel, Uplink, as_timeline
from .runtime.buffers import with_buffer
from .runtime.framed_block import FramedBlock
from .runtime.python_block import Items


class AirBlock(FramedBlock):
    """Frames of samples from any number of transmitters to one receiver's antennas."""

    def __init__(self, name: str, waveform: Waveform, inputs: int, antennas: Antennas) -> None:
        check_size(antennas, waveform.frame_samples, "samples")
        ports, outputs = [np.complex64] * inputs, [np.complex64] * len(antennas)
        super().__init__(name, ports, outputs, unit_items=waveform.frame_samples)
        with_buffer(self)


class uplink_channel(AirBlock):
    """The sum of all UEs' samples, one input each, through their channels, with noise.

    Args:
        channels: For each UE a Link; or pairs of a frame and the Link from then on, with None for
            silence; or a number of the paper's taps, each CN(0, 1) and drawn anew for every frame.
        snr_db: Pilot power over noise power on one subcarrier; infinity for no noise.
        seed: With the frame's number, it fixes the channels and the noise.
        hardware: The radios' faults: a preset such as "b210", a dictionary of the keys of a
            scenario's [hardware], or `Scenario.hardware`.
        antennas: Of the base station: their number, or an `Antennas`. Each has an output.
    """

    def __init__(
        self,
        waveform: Waveform,
        channels: Mapping[str, Channel] | Iterable[Channel],
        *,
        snr_db: float = UPLINK_SNR_DB.default,
        seed: int = 0,
        hardware: Faults = None,
        antennas: int | Antennas = 1,
    ) -> None:
        each, array = _listed(channels), as_antennas(antennas)
        inputs = checks.whole("the number of UEs", len(each), 1, MAX_SUBCARRIERS)
        super().__init__("uplink_channel", waveform, inputs, array)
        self._uplink = Uplink(
            waveform, each, snr_db=snr_db, seed=seed, hardware=as_hardware(hardware), antennas=array
        )
        self._channels, self._next_channels = each, deque[list[tuple[Channel, Timeline]]](maxlen=1)

    def set_snr_db(self, snr_db: float) -> None:
        """From any thread. It holds from the next frame that the block begins."""
        self._uplink.snr_db = checks.snr("snr_db", snr_db)

    def set_channels(self, channels: Mapping[str, Channel] | Iterable[Channel]) -> None:
        """Likewise, one for each UE. A Link with another power or offset fades on as before."""
        each = _listed(channels)
        _check_count("UEs", len(each), len(self._channels))
        self._next_channels.append([(one, as_timeline(self._uplink.waveform, one)) for one in each])

    def true_cfr(self, frame: int) -> Complex:
        """[ue, active subcarrier]: the first antenna's responses in a frame, to judge by.

        Each is the frame's mean, once the UE's frequency offset is undone about the frame's middle.
        """
        return self._uplink.responses(frame)

    def _process(self, frame: int, first: int, units: Items) -> Complex:
        for ue, (channel, timeline) in enumerate(
            self._next_channels.pop() if self._next_channels else ()
        ):
            if channel != self._channels[ue]:
                self._channels[ue] = channel
                self._uplink.change(ue, timeline, frame)
        return self._uplink.receive(frame, enumerate(sent[0] for sent in units)).T


class radar_channel(AirBlock):
    """A UE's samples, as they return from moving point targets, with noise.

    Delays are fractional and move with the targets; Doppler turns the phase at every sample.

    Args:
        targets: Each a Target, or a pair of range in m and velocity in m/s.
        snr_db: Of an echo at unit gain, on one subcarrier; infinity for no noise.
        seed: With the frame's number, it fixes the noise.
        neighbours: One more input for each, and the paths by which it is heard: each a Scatterer,
            or its delay in samples, Doppler in Hz and gain in dB.
        hardware: The radios' faults and the leakage, as for `uplink_channel`.
        antennas: Of the radar, likewise.
    """

    def __init__(
        self,
        waveform: Waveform,
        targets: Iterable[Target | Sequence[float]],
        *,
        snr_db: float = ECHO_SNR_DB.default,
        seed: int = 0,
        neighbours: Sequence[Neighbour] = (),
        hardware: Faults = None,
        antennas: int | Antennas = 1,
    ) -> None:
        array = as_antennas(antennas)
        echoes = EchoChannel(
            waveform,
            targets,
            snr_db=snr_db,
            seed=seed,
            neighbours=neighbours,
            hardware=as_hardware(hardware),
            antennas=array,
        )
        super().__init__("radar_channel", waveform, 1 + len(echoes.neighbours), array)
        self._echoes, self._frame_s = echoes, waveform.frame_duration_s
        self._next_targets = deque[tuple[tuple[Target, ...], bool]](maxlen=1)

    def set_snr_db(self, snr_db: float) -> None:
        """From any thread. It holds from the next frame that the block begins."""
        self._echoes.snr_db = checks.snr("snr_db", snr_db)

    def set_targets(
        self, targets: Iterable[Target | Sequence[float]], *, now: bool = False
    ) -> None:
        """Likewise. Their ranges are those at the start of frame 0, or with `now` of that frame."""
        self._next_targets.append((as_targets(targets), checks.flag("now", now)))

    def set_neighbours(self, neighbours: Sequence[Neighbour]) -> None:
        """Likewise. Their paths can change, but not their number."""
        paths = neighbour_paths(neighbours)
        _check_count("neighbours", len(paths), len(self._echoes.neighbours))
        self._echoes.neighbours = paths

    def _process(self, frame: int, first: int, units: Items) -> Complex:
        if self._next_targets:
            targets, now = self._next_targets.pop()
            self._echoes.targets = starting_at(targets, frame * self._frame_s) if now else targets
        return self._echoes.receive(frame, *(sent[0] for sent in units)).T


def _listed(channels: Mapping[str, Channel] | Iterable[Channel]) -> list[Channel]:
    each = channels.values() if isinstance(channels, Mapping) else channels
    return checks.several("channels", each)


def _check_count(what: str, count: int, inputs: int) -> None:
    if count != inputs:
        raise InputError(f"the block was made for {inputs} {what}, and cannot change to {count}")
