# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated radar channel: moving point targets, and noise."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..common import Complex, checks
from ..common.noise import SEED, Stream, add_noise, for_antenna, generator, noise_power
from ..common.settings import SNR, Key
from ..phy.antennas import ONE, Antennas
from ..phy.waveform import Waveform
from .front_ends import Receiver, Transmitter, with_leakage
from .hardware import IDEAL, Hardware
from .links import Scatterer, scatterer_paths
from .paths import Paths
from .propagation import SINC_REACH, burst, propagate
from .scene import Hearing, own_paths
from .targets import MAX_TARGETS, Target, as_targets

ECHO_SNR_DB = Key(SNR, "Of a simulated echo at unit gain, on one subcarrier", 10.0)
MAX_DELAY_SAMPLES = 2**23
Neighbour = Iterable[Scatterer | Sequence[float]] | Hearing


def total_gain(senders: Iterable[Paths]) -> float:
    """Of paths that do not fade."""
    return sum(float(np.sum(np.abs(paths.gains) ** 2)) for paths in senders)


def heard_paths(neighbour: Neighbour) -> Callable[[int], Paths]:
    """What gives its paths in each frame."""
    if isinstance(neighbour, Hearing):
        return neighbour
    paths = scatterer_paths(list(map(Scatterer.of, neighbour)))
    return lambda frame: paths


def neighbour_paths(neighbours: Iterable[Neighbour]) -> list[Callable[[int], Paths]]:
    listed = checks.several("neighbours", neighbours)
    fixed = checks.several(
        "neighbours", [e for e in listed if not isinstance(e, Hearing)], Iterable
    )
    heard = list(map(heard_paths, listed))
    count = sum(each(0).delays.size for each in heard) if fixed else 0
    checks.whole("the number of neighbours' paths", count, 0, MAX_TARGETS)
    return heard


class EchoChannel:
    """What a UE's radar hears: its own frames from its targets, its neighbours, and noise.

    Args:
        neighbours: For each, the paths by which it is heard.
    """

    def __init__(
        self,
        waveform: Waveform,
        targets: Iterable[Target | Sequence[float]],
        *,
        snr_db: float,
        seed: int,
        neighbours: Iterable[Neighbour] = (),
        hardware: Hardware = IDEAL,
        antennas: Antennas = ONE,
    ) -> None:
        self._waveform = waveform
        self.targets, self.neighbours = as_targets(targets), neighbour_paths(neighbours)
        self.snr_db = checks.snr("snr_db", snr_db)
        self._seed = SEED.check("seed", seed)
        self._earlier = [np.zeros(0, np.complex64)] * (1 + len(self.neighbours))
        self._hardware = hardware = hardware.filled()
        self._antennas = antennas._each
        gain = total_gain(self._paths(0)[0]) + noise_power(self.snr_db)
        self._transmitter = Transmitter(waveform, hardware)
        self._receivers = [
            Receiver(waveform, hardware, gain, seed=self._seed, place=1) for _ in self._antennas
        ]

    def _paths(self, frame: int) -> list[list[Paths]]:
        """[antenna][sender]"""
        echoes = own_paths(self._waveform, self.targets, frame)
        others = [each(frame) for each in self.neighbours]
        return [
            [with_leakage(echoes.at(at), self._hardware, antenna=at.number)]
            + [each.at(at) for each in others]
            for at in self._antennas
        ]

    def receive(self, frame: int, samples: Complex, *others: Complex) -> Complex:
        """What the UE hears during a frame, given what it and each neighbour send in it.

        With several antennas it is [antenna, sample].
        """
        waveform, size = self._waveform, self._waveform.frame_samples
        heard = np.zeros((len(self._antennas), size), np.complex64)
        for sender, paths in enumerate(zip(*self._paths(frame), strict=True)):
            reach = min(paths[0].delays.max(initial=0), MAX_DELAY_SAMPLES) + SINC_REACH
            kept = (int(reach) // waveform.symbol_samples + 1) * waveform.symbol_samples
            new = self._transmitter((samples, *others)[sender].ravel())
            sent = np.append(self._earlier[sender][-kept:], new)
            self._earlier[sender] = sent
            signal = burst(waveform, sent, (frame + 1) * size - sent.size)
            for own, row in zip(paths, heard, strict=True):
                propagate(signal, own, frame * size, row)
        for a, receiver in enumerate(self._receivers):
            rng = generator(self._seed, Stream.RADAR_NOISE, frame, *for_antenna(a))
            heard[a] = receiver(add_noise(heard[a], self.snr_db, rng), frame * size)
        return heard if len(heard) > 1 else np.asarray(heard[0])
