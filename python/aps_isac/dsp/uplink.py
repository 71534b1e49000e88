# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated uplink: the paper's Rayleigh taps on the sample grid, and noise."""

from collections.abc import Mapping, Sequence

import numpy as np
import scipy.fft

from . import checks, ofdm
from .allocation import Assignment
from .arrays import Complex
from .noise import MAX_SEED, Stream, add_noise, complex_normal, generator
from .pilots import shared_pilot, ue_weights
from .waveform import Waveform


class RayleighUplink:
    """Gives UE u `lengths[u]` taps, each CN(0, 1) and drawn anew for every frame."""

    def __init__(
        self, waveform: Waveform, lengths: Sequence[int], *, snr_db: float, seed: int
    ) -> None:
        self.waveform = waveform
        self._lengths = np.array([checks.whole("taps", n, 0, waveform.cp) for n in lengths])
        self._snr_db = checks.snr("snr_db", snr_db)
        self._seed = checks.whole("seed", seed, 0, MAX_SEED)
        self._width = max(1, int(self._lengths.max()))
        self._tail: Complex = np.zeros(self._width - 1, np.complex64)

    def taps(self, frame: int) -> Complex:
        """[ue, delay]: the true impulse responses in a frame."""
        taps = np.zeros((self._lengths.size, self._width), np.complex64)
        inside = np.arange(self._width) < self._lengths[:, None]
        rng = generator(self._seed, Stream.UPLINK_TAPS, frame)
        taps[inside] = complex_normal(rng, (int(inside.sum()),))
        return taps

    def responses(self, frame: int) -> Complex:
        """[ue, active subcarrier]: the true frequency responses in a frame."""
        spectra = scipy.fft.fft(self.taps(frame), self.waveform.subcarriers)
        return np.asarray(spectra.take(self.waveform.active_k, axis=-1))

    def receive(self, frame: int, sent: Mapping[int, Complex]) -> Complex:
        """What the base station hears in a frame, from the samples sent by each UE's position.

        The ends of the responses run on into the frame of the next call.
        """
        from scipy.signal import oaconvolve  # half a second to import, which `plan` must not pay

        length = self.waveform.frame_samples
        taps = self.taps(frame)
        heard = np.zeros(length + self._tail.size, np.complex64)
        heard[: self._tail.size] = self._tail
        for ue, samples in sent.items():
            heard += oaconvolve(samples, taps[ue])
        self._tail = heard[length:].copy()
        rng = generator(self._seed, Stream.UPLINK_NOISE, frame)
        return add_noise(heard[:length], self._snr_db, rng)


class Crowd:
    """Any number of UEs with fixed assignments, sent through their channels all at once.

    The sum is formed on the subcarriers. It differs from the convolution only within the prefixes,
    which the base station discards, and costs one IFFT a symbol however many UEs there are.
    """

    def __init__(self, uplink: RayleighUplink, members: Mapping[int, Assignment]) -> None:
        self._uplink = uplink
        self._members = list(members)
        waveform = uplink.waveform
        self._columns = waveform.active_k + waveform.subcarriers // 2
        self._weights = np.array([ue_weights(waveform, m)[self._columns] for m in members.values()])

    def heard(self, frame: int) -> Complex:
        """The crowd's samples at the base station in a frame, without noise."""
        waveform = self._uplink.waveform
        total = np.zeros(waveform.subcarriers, np.complex64)
        responses = self._uplink.responses(frame)[self._members]
        total[self._columns] = (responses * self._weights).sum(axis=0, dtype=complex)
        return ofdm.modulate(waveform, shared_pilot(waveform) * total).ravel()
