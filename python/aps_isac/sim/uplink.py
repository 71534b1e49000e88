# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated uplink: every UE through its own channel, and noise."""

import math
from collections.abc import Container, Mapping, Sequence
from functools import lru_cache

import numpy as np
import scipy.fft

from ..common import checks
from ..common.arrays import Complex, Real
from ..common.checks import SettingError
from ..common.noise import MAX_SEED, Stream, add_noise, complex_normal, generator
from ..phy.waveform import Assignment, Waveform, ofdm
from ..phy.waveform.cover_codes import cover_codes
from ..phy.waveform.pilots import shared_pilot, ue_pilot, ue_weights
from .links import Link, Timeline, link_at, symbol_times

# A number of the paper's taps, a link, or links that follow each other.
Channel = int | Link | Timeline


def check_link(waveform: Waveform, link: Link) -> None:
    delays = link.delays(waveform)
    if np.abs(delays).max() > waveform.subcarriers:
        remedy = f"a path is {np.abs(delays).max():.0f} samples off, more than a symbol"
        raise SettingError("channel", link.model, remedy)


@lru_cache(maxsize=64)
def steering(size: int, above: int, delays: bytes) -> Complex:
    """[path, FFT bin], where the bins from `above` on are negative frequencies."""
    bins = np.arange(size)
    turns = np.frombuffer(delays)[:, None] * np.where(bins < above, bins, bins - size) / size
    return np.asarray(np.exp(-2j * np.pi * turns), np.complex64)


def _spectrum(waveform: Waveform, delays: Real, gains: Complex) -> Complex:
    """[symbol, FFT bin] from [symbol, path]"""
    return np.asarray(
        np.einsum(
            "sp,pk->sk",
            gains.astype(np.complex64),
            steering(waveform.subcarriers, (waveform.subcarriers + 1) // 2, delays.tobytes()),
        )
    )


class Uplink:
    """A UE given as a number has that many taps, each CN(0, 1) and drawn anew for every frame."""

    def __init__(
        self, waveform: Waveform, channels: Sequence[Channel], *, snr_db: float, seed: int
    ) -> None:
        self.waveform = waveform
        self._timelines: dict[int, Timeline] = {}
        self._lengths = np.zeros(len(channels), int)
        for ue, channel in enumerate(channels):
            if isinstance(channel, Link | Sequence) and not isinstance(channel, str):
                self._timelines[ue] = [(0, channel)] if isinstance(channel, Link) else channel
            else:
                self._lengths[ue] = checks.whole("taps", channel, 0, waveform.cp)
        for timeline in self._timelines.values():
            for link in filter(None, dict(timeline).values()):
                check_link(waveform, link)
        self.snr_db = checks.snr("snr_db", snr_db)
        self._seed = checks.whole("seed", seed, 0, MAX_SEED)
        self._width = max(1, int(self._lengths.max()))
        self._tail: Complex = np.zeros(self._width - 1, np.complex64)

    def taps(self, frame: int) -> Complex:
        """[ue, delay]: in a frame, the taps of the UEs given as numbers."""
        taps = np.zeros((self._lengths.size, self._width), np.complex64)
        inside = np.arange(self._width) < self._lengths[:, None]
        rng = generator(self._seed, Stream.UPLINK_TAPS, frame)
        taps[inside] = complex_normal(rng, (int(inside.sum()),))
        return taps

    def responses(self, frame: int, needed: Container[int] | None = None) -> Complex:
        """[ue, active subcarrier]: the true frequency responses, averaged over a frame.

        Args:
            needed: The UEs whose rows will be read, if not all.
        """
        waveform = self.waveform
        spectra = scipy.fft.fft(self.taps(frame), waveform.subcarriers)
        for ue, timeline in self._timelines.items():
            if (needed is None or ue in needed) and (link := link_at(timeline, frame)):
                gains = link.gains(waveform, self._seed, ue, frame)
                turns = link.frequency_offset_hz * symbol_times(waveform, frame)[: len(gains), None]
                mean = np.mean(gains * np.exp(2j * np.pi * turns), axis=0, keepdims=True)
                spectra[ue] = _spectrum(waveform, link.delays(waveform), mean)[0]
        return np.asarray(spectra.take(waveform.active_k, axis=-1))

    def is_plain(self, ue: int) -> bool:
        """Whether a UE's response is all that the base station ever sees of its channel."""
        links = filter(None, dict(self._timelines.get(ue, ())).values())
        return all(
            link.is_steady and self._in_prefix(link.delays(self.waveform)).all() for link in links
        )

    def receive(self, frame: int, sent: Mapping[int, Complex]) -> Complex:
        """What the base station hears in a frame, from the samples sent by each UE's position.

        The ends of the responses run on into the frame of the next call.
        """
        from scipy.signal import convolve  # half a second to import, which `plan` must not pay

        length = self.waveform.frame_samples
        taps = self.taps(frame)
        heard = np.zeros(length + self._tail.size, np.complex64)
        heard[: self._tail.size] = self._tail
        for ue, samples in sent.items():
            if ue not in self._timelines:
                heard += convolve(samples, taps[ue])
            else:
                heard[:length] += self.through(ue, frame, samples)
        self._tail = heard[length:].copy()
        rng = generator(self._seed, Stream.UPLINK_NOISE, frame)
        return add_noise(heard[:length], self.snr_db, rng)

    def _in_prefix(self, delays: Real) -> Real:
        return np.asarray((delays >= 0) & (delays <= self.waveform.usable_cp))

    def through(self, ue: int, frame: int, samples: Complex) -> Complex:
        """One frame of a UE that has a link, as it arrives.

        Paths within the prefix act on the subcarriers, which is exact outside the prefixes. The
        others overlap the next or the last symbol, and take the frame as its own neighbour.
        """
        waveform, link = self.waveform, link_at(self._timelines[ue], frame)
        if link is None or not samples.any():
            return np.zeros(waveform.frame_samples, np.complex64)
        symbols = samples.reshape(waveform.symbols, -1)
        delays, gains = link.delays(waveform), link.gains(waveform, self._seed, ue, frame)
        inside = self._in_prefix(delays)
        heard = ofdm.filtered(waveform, symbols, _spectrum(waveform, delays, gains * inside))
        for path in np.flatnonzero(~inside):
            whole = math.ceil(delays[path])
            between = ofdm.advanced(waveform, symbols, whole - delays[path])
            heard += gains[:, path, None] * np.roll(between, whole)
        if not link.frequency_offset_hz:
            return heard.ravel()
        times = frame * waveform.frame_duration_s + np.arange(heard.size) / waveform.sample_rate
        return np.asarray(heard.ravel() * np.exp(2j * np.pi * link.frequency_offset_hz * times))


class Crowd:
    """Any number of UEs that have no transmitter block.

    Those with plain channels are summed on the subcarriers. That differs from the convolution only
    within the prefixes, which the base station discards, and costs one IFFT a symbol for them all.
    """

    def __init__(self, uplink: Uplink, members: Mapping[int, Assignment]) -> None:
        self._uplink = uplink
        waveform = uplink.waveform
        self._plain = [ue for ue in members if uplink.is_plain(ue)]
        covers = [members[ue].cover for ue in self._plain]
        self._codes = cover_codes(waveform.symbols if any(covers) else 1, covers)
        self._others = {ue: members[ue] for ue in sorted(set(members) - set(self._plain))}
        self._columns = waveform.active_k + waveform.subcarriers // 2
        weights = [ue_weights(waveform, members[ue])[self._columns] for ue in self._plain]
        self._weights = np.reshape(weights, (-1, self._columns.size))

    def heard(self, frame: int) -> Complex:
        """The crowd's samples at the base station in a frame, without noise."""
        uplink, waveform = self._uplink, self._uplink.waveform
        total = np.zeros((self._codes.shape[1], waveform.subcarriers), np.complex64)
        responses = uplink.responses(frame, set(self._plain))[self._plain]
        each = responses * self._weights
        total[:, self._columns] = np.einsum("us,uk->sk", self._codes, each, dtype=complex)
        heard = ofdm.modulate(waveform, shared_pilot(waveform) * total).ravel()
        for ue, assignment in self._others.items():
            heard += uplink.through(
                ue, frame, ofdm.modulate(waveform, ue_pilot(waveform, assignment))
            )
        return heard
