# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated uplink: every UE through its own channel, and noise."""

import math
from collections.abc import Container, Iterable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
import scipy.fft

from ..common import Complex, SettingError, checks
from ..common.noise import (
    SEED,
    Stream,
    add_noise,
    complex_normal,
    for_antenna,
    generator,
    noise_power,
)
from ..common.settings import SNR, Key
from ..phy.antennas import ONE, Antennas
from ..phy.waveform import Waveform, ofdm
from .front_ends import Receiver, Transmitter, filter_response
from .hardware import IDEAL, Hardware
from .links import Link, Timeline, link_at, link_paths
from .paths import Paths, single_rays
from .propagation import SINC_REACH, burst, propagate

UPLINK_SNR_DB = Key(SNR, "Of the simulated uplink, on one subcarrier", 20.0)
_LEAST_TURN = 0.01  # a frame, which changes a mean by -75 dB
# A number of the paper's taps, a link, or links that follow each other.
Channel = int | Link | Timeline
Sent = Iterable[tuple[int, Complex]]  # pairs of a UE's position and what it sends


def check_link(waveform: Waveform, link: Link) -> None:
    delays = link.delays(waveform)
    if np.abs(delays).max() > waveform.subcarriers:
        remedy = f"a path is {np.abs(delays).max():.0f} samples off, more than a symbol"
        raise SettingError("channel", link.model, remedy)


def _check_timeline(waveform: Waveform, timeline: Timeline) -> None:
    earlier = -math.inf
    for pair in timeline:
        if not (isinstance(pair, Sequence) and len(pair) == 2 and isinstance(pair[1], Link | None)):
            raise SettingError("channel", pair, "give pairs of a frame, and a Link or None")
        earlier = checks.real("a channel's frame", pair[0], earlier, math.inf)
        if pair[1]:
            check_link(waveform, pair[1])


def _is_timeline(channel: Channel) -> bool:
    return isinstance(channel, Link | Sequence) and not isinstance(channel, str)


def as_timeline(waveform: Waveform, channel: Any) -> Timeline:
    """Any kind of channel, checked."""
    if not _is_timeline(channel):
        taps = checks.whole("taps", channel, 0, waveform.cp)
        return [(0, Link(taps=taps) if taps else None)]
    timeline = [(0, channel)] if isinstance(channel, Link) else list(channel)
    _check_timeline(waveform, timeline)
    return timeline


class Uplink:
    """A UE given as a number has that many taps, each CN(0, 1), anew in every frame and antenna."""

    def __init__(
        self,
        waveform: Waveform,
        channels: Sequence[Channel],
        *,
        snr_db: float,
        seed: int,
        hardware: Hardware = IDEAL,
        antennas: Antennas = ONE,
    ) -> None:
        self.waveform, self.antennas = waveform, antennas
        self._timelines: dict[int, Timeline] = {}
        self._lengths = np.zeros(len(channels), int)
        for ue, channel in enumerate(channels):
            if _is_timeline(channel):
                self._timelines[ue] = as_timeline(waveform, channel)
            else:
                self._lengths[ue] = checks.whole("taps", channel, 0, waveform.cp)
        self.snr_db = checks.snr("snr_db", snr_db)
        self._seed = SEED.check("seed", seed)
        self._width = max(1, int(self._lengths.max()))
        self._tails = np.zeros((len(antennas), waveform.subcarriers + SINC_REACH), np.complex64)
        hardware, gain = hardware.filled(), self.total_gain() + noise_power(self.snr_db)
        self._transmitter = Transmitter(waveform, hardware)
        self._receivers = [Receiver(waveform, hardware, gain, seed=self._seed) for _ in self._tails]
        self._filter = filter_response(waveform, hardware)

    def change(self, ue: int, timeline: Timeline, frame: int) -> None:
        """From this frame on. Other threads may go on asking about any frame."""
        before = [pair for pair in self._timelines.get(ue, ()) if pair[0] < frame]
        after = [pair for pair in timeline if pair[0] > frame]
        changed = [*before, (frame, link_at(timeline, frame)), *after]
        self._timelines = self._timelines | {ue: changed}

    def total_gain(self) -> float:
        """The mean power of all UEs' paths, with each UE at its strongest."""
        each = ([link.power for _, link in own if link] for own in self._timelines.values())
        return float(self._lengths.sum()) + sum(max(powers, default=0) for powers in each)

    def taps(self, frame: int, antenna: int = 0) -> Complex:
        """[ue, delay]: in a frame, the taps of the UEs given as numbers."""
        taps = np.zeros((self._lengths.size, self._width), np.complex64)
        inside = np.arange(self._width) < self._lengths[:, None]
        rng = generator(self._seed, Stream.UPLINK_TAPS, frame, *for_antenna(antenna))
        taps[inside] = complex_normal(rng, (int(inside.sum()),))
        taps[[ue for ue, own in self._timelines.items() if own and own[0][0] <= frame]] = 0
        return taps

    def paths(self, frame: int, ue: int, taps: Complex | None = None, antenna: int = 0) -> Paths:
        """One UE's in a frame; none if it is not there. `taps` spares drawing them again."""
        if link := link_at(self._timelines.get(ue, ()), frame):
            return link_paths(
                link, self.waveform, self._seed, ue, frame, self.antennas._each[antenna]
            )
        own = (self.taps(frame, antenna) if taps is None else taps)[ue, : self._lengths[ue]]
        return single_rays(np.arange(own.size), own)

    def responses(self, frame: int, needed: Container[int] | None = None) -> Complex:
        """[ue, active subcarrier]: the first antenna's true responses of those `needed`."""
        waveform, taps = self.waveform, self.taps(frame)
        spectra = scipy.fft.fft(taps, waveform.subcarriers)
        for ue, timeline in self._timelines.items():
            if (needed is None or ue in needed) and (link := link_at(timeline, frame)):
                spectra[ue] = self.paths(frame, ue, taps).response(
                    waveform, frame, link._aim(frame).frequency_hz
                )
        spectra *= self._filter
        return np.asarray(spectra.take(waveform.active_k, axis=-1))

    def followed_response(self, frame: int, ue: int) -> Complex | None:
        """[active subcarrier]: the true response once its mean Doppler is undone, as an offset is.

        None where that changes nothing.
        """
        waveform, link = self.waveform, link_at(self._timelines.get(ue, ()), frame)
        if not link or not link._has_steady_doppler:
            return None
        paths = self.paths(frame, ue)
        mean_hz = paths.mean_doppler_hz()
        if abs(mean_hz - link._aim(frame).frequency_hz) * waveform.frame_duration_s < _LEAST_TURN:
            return None
        response = paths.response(waveform, frame, mean_hz) * self._filter
        return np.asarray(response[waveform.active_k])

    def receive(self, frame: int, samples: Sent = (), symbols: Sent = ()) -> Complex:
        """As `noiseless`, with noise and faults. With several antennas it is [antenna, sample]."""
        rows = []
        if len(self.antennas) > 1:
            samples, symbols = list(samples), list(symbols)
        for a, receiver in enumerate(self._receivers):
            rng = generator(self._seed, Stream.UPLINK_NOISE, frame, *for_antenna(a))
            heard = add_noise(self.noiseless(frame, samples, symbols, a), self.snr_db, rng)
            rows.append(receiver(heard, frame * heard.size))
        return np.array(rows) if rows[1:] else rows[0]

    def noiseless(
        self, frame: int, samples: Sent = (), symbols: Sent = (), antenna: int = 0
    ) -> Complex:
        """What one antenna hears in a frame. The paths' ends run on into the next call's.

        Args:
            samples: One frame of any signal.
            symbols: One frame of any OFDM symbols, as [symbol, subcarrier]. Where the paths stand
                still within the prefix, they are summed as Y = sum of H X. That takes one IFFT for
                all UEs, and differs only within the prefixes, which the base station discards.
        """
        waveform, taps, tail = self.waveform, self.taps(frame, antenna), self._tails[antenna]
        paths_of = partial(self.paths, frame, taps=taps, antenna=antenna)
        tap_responses = cache(partial(scipy.fft.fft, taps, waveform.subcarriers))
        summed: Any = 0  # [symbol, subcarrier], once there is any
        heard = np.zeros(waveform.frame_samples + tail.size, np.complex64)
        heard[: tail.size] = tail
        for ue, sent in samples:
            self._carry(frame, sent, paths_of(ue), heard)
        for ue, sent in symbols:
            if not self._transmitter.is_ideal:
                self._carry(frame, ofdm.modulate(waveform, sent), paths_of(ue), heard)
            elif ue not in self._timelines:
                summed += sent * tap_responses()[ue, waveform.k]
            elif _is_multiplicative(waveform, paths := paths_of(ue)):
                summed += sent * paths.response(waveform, frame)[waveform.k]
            else:
                self._carry(frame, ofdm.modulate(waveform, sent), paths, heard)
        heard, tail[:] = np.split(heard, [waveform.frame_samples])
        return heard + ofdm.modulate(waveform, summed).ravel() if np.ndim(summed) else heard

    def _carry(self, frame: int, sent: Complex, paths: Paths, heard: Complex) -> None:
        """Adds one UE's frame, up to where its last path ends."""
        waveform, size = self.waveform, self.waveform.frame_samples
        sent = self._transmitter(sent.ravel())
        start, late = frame * size, math.ceil(paths.delays.max(initial=0)) + SINC_REACH
        propagate(burst(waveform, sent, start), paths, start, heard[: size + late])
        if early := math.ceil(-paths.delays.min(initial=0)):
            # An early path brings the start of a frame that is not made yet. This one stands in.
            following = burst(waveform, sent, start + size)
            propagate(following, paths, start + size - early, heard[size - early : size])


def _is_multiplicative(waveform: Waveform, paths: Paths) -> bool:
    in_prefix = (paths.delays >= 0) & (paths.delays <= waveform.usable_cp)
    return bool(in_prefix.all() and not paths.dopplers_hz.any())
