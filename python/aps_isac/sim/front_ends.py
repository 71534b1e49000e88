# SPDX-License-Identifier: GPL-3.0-or-later
"""What imperfect radios do to samples (Schenk, 2008), and what other transmitters add to them.

Powers are on the simulator's scale, where a UE sends unit power on each of its subcarriers.
"""

import math
from functools import cache

import numpy as np

from ..common import Complex, Real, SettingError
from ..common.noise import Stream, complex_normal, generator
from ..common.units import amplitude
from ..phy.sync.frame_timing import phasor
from ..phy.waveform import Waveform, ofdm
from .hardware import Hardware
from .paths import Paths, joined, single_rays

_HEADROOM_DB = 15  # from a receiver's mean power to full scale, where no radio sets the level
_RIPPLE_DELAY = 2  # samples, which makes two ripples across the sampled band
_SLOTS = 1024  # for packets, drawn at a time
# The spurs' phases, which differ so that no receiver can rely on them.
_TX_IMAGE, _CARRIER_LEAK, _RX_IMAGE, _DC = np.exp(1j * np.array([0.7, -1.1, 2.3, 0.4])).astype("c8")


def check_band(waveform: Waveform, hardware: Hardware) -> None:
    for hz, _ in hardware.carriers:
        if abs(hz) > (edge := waveform.sample_rate / 2):
            remedy = f"count from the band's middle, up to {edge:g} Hz either way"
            raise SettingError("hardware.carriers", hz, remedy)


def sent_power(waveform: Waveform) -> float:
    """The mean power of one UE's samples."""
    return waveform.amplitude**2 * waveform.active_count / waveform.slots / waveform.subcarriers


def with_leakage(
    echoes: Paths, hardware: Hardware, otherwise_db: float | None = None, antenna: int = 0
) -> Paths:
    """A radar's own paths at one antenna, with the one straight from its transmitter.

    That is so near that it is no plane wave: its level and phase differ without any order.
    """
    level_db = otherwise_db if hardware.leakage_db is None else hardware.leakage_db
    if level_db is None:
        return echoes
    gain = amplitude(level_db - antenna % 3) * np.exp(2.4j * antenna**2)
    return joined(single_rays(0, gain, hardware.leakage_drift), echoes)


def _rapp(relative_power: Real) -> Real:
    """The gain of Rapp's amplifier with a smoothness of 2, by the power over its saturation."""
    return np.asarray(1 / np.sqrt(np.sqrt(1 + relative_power**2)))


@cache
def _linear_gain(saturation_db: float) -> float:
    """Bussgang's: E[g |x|^2] / E[|x|^2] for Gaussian x, whose power is exponential."""
    powers, weights = np.polynomial.laguerre.laggauss(100)
    return float(np.sum(weights * powers * _rapp(powers / 10 ** (saturation_db / 10))))


def distortion_share(hardware: Hardware) -> float:
    """What the amplifier adds to a Gaussian signal, over its power."""
    if (level_db := hardware.saturation_db) is None:
        return 0.0
    powers, weights = np.polynomial.laguerre.laggauss(100)
    errors = _rapp(powers / 10 ** (level_db / 10)) / _linear_gain(level_db) - 1
    return float(np.sum(weights * powers * errors**2))


def rounding_share(hardware: Hardware) -> float:
    """What the converters add to all that they hear, over its power."""
    return 10 ** (_HEADROOM_DB / 10) / 6 / 4 ** (hardware.bits - 1) if hardware.bits else 0.0


class Transmitter:
    """The mixer gives x + a conj(x) c^2 + b c, for its oscillator c[n], and the amplifier follows.

    The amplifier's mean gain stays 1, so that it adds distortion and leaves the SNR as it is set.
    """

    def __init__(self, waveform: Waveform, hardware: Hardware) -> None:
        self._own, self._power = hardware, sent_power(waveform)
        levels = hardware.tx_image_db, hardware.carrier_leak_db, hardware.saturation_db
        self.is_ideal = all(each is None for each in levels)

    def __call__(self, samples: Complex, first: int = 0, lo_offset: float = 0.0) -> Complex:
        """`lo_offset`, in cycles a sample, moves both spurs, and beyond the band removes them."""
        own, sent = self._own, samples

        def oscillator(times: int) -> Complex | int:
            return phasor(times * lo_offset, first, samples.size) if lo_offset else 1

        if own.tx_image_db is not None and abs(lo_offset) < 0.5:
            sent = sent + samples.conj() * (_TX_IMAGE * amplitude(own.tx_image_db) * oscillator(2))
        if own.carrier_leak_db is not None and abs(lo_offset) < 0.5:
            level = _CARRIER_LEAK * amplitude(own.carrier_leak_db) * math.sqrt(self._power)
            is_sending = (samples != 0) | np.roll(samples != 0, 1)
            sent = sent + is_sending * np.complex64(level) * oscillator(1)
        if own.saturation_db is not None:
            saturated = self._power * 10 ** (own.saturation_db / 10)
            gain = _rapp((sent.real**2 + sent.imag**2) / saturated)
            sent = sent * (gain / _linear_gain(own.saturation_db))
        return np.asarray(sent, np.complex64)


def _ripple(hardware: Hardware) -> float:
    """The echo r in the filter 1 + r z^-2, whose gain runs from 1 - r to 1 + r."""
    ratio = amplitude(hardware.ripple_db or 0)
    return (ratio - 1) / (ratio + 1)


def filter_response(waveform: Waveform, hardware: Hardware) -> Complex:
    """[FFT bin]. It is part of every channel that a receiver sees."""
    return np.asarray(1 + _ripple(hardware) * ofdm.delay_phasors(waveform, _RIPPLE_DELAY)).ravel()


def quantised(samples: Complex, bits: int, full_scale: float) -> Complex:
    """I and Q are each rounded and clipped."""
    levels = 2 ** (bits - 1)
    step = np.float32(full_scale / levels)
    parts = np.clip(np.rint(samples.view(np.float32) / step), -levels, levels - 1)
    return np.asarray((parts * step).view(np.complex64))


class Receiver:
    """From the antenna on: other transmitters, oscillator, filter, mixer and converters.

    Args:
        gain: The mean power of all that it hears, over that of one path at unit gain.
        place: Gives it draws of its own under one seed. The antennas of one radio have the same,
            since they share an oscillator and hear the same transmitters.
    """

    def __init__(
        self,
        waveform: Waveform,
        hardware: Hardware,
        gain: float,
        *,
        seed: int,
        place: int = 0,
    ) -> None:
        check_band(waveform, hardware)
        self._own, self._rate, self._unit = hardware, waveform.sample_rate, sent_power(waveform)
        self._seed, self._place = seed, place
        self._rms = math.sqrt(gain * self._unit) or 1.0
        others = [db for _, db in hardware.carriers]
        others += [] if hardware.packets_db is None else [hardware.packets_db]
        loudest = self._rms**2 + self._unit * sum(10 ** (db / 10) for db in others)
        self._full_scale = math.sqrt(loudest) * amplitude(_HEADROOM_DB)
        self._phase = self._draws(0).standard_normal(1)
        self._last = np.zeros(_RIPPLE_DELAY, np.complex64)

    def _draws(self, *place: int) -> np.random.Generator:
        return generator(self._seed, Stream.HARDWARE, self._place, *(n % 2**63 for n in place))

    def __call__(self, heard: Complex, first: int) -> Complex:
        """The samples from `first` on, which follow those of the last call."""
        own = self._own
        for hz, level_db in own.carriers:
            level = amplitude(level_db) * math.sqrt(self._unit)
            heard = heard + level * phasor(hz / self._rate, first, heard.size)
        if own.packets_db is not None:
            heard = heard + self._packets(own.packets_db, first, heard.size)
        if own.phase_noise:
            phases = math.radians(own.phase_noise) * self._wander(first, heard.size)
            heard = heard * (np.cos(phases) + np.complex64(1j) * np.sin(phases))
        if own.ripple_db:
            earlier = np.append(self._last, heard)
            heard, self._last = heard + _ripple(own) * earlier[: heard.size], earlier[heard.size :]
        if own.rx_image_db is not None:
            heard = heard + heard.conj() * (_RX_IMAGE * amplitude(own.rx_image_db))
        if own.dc_db is not None:
            heard = heard + _DC * amplitude(own.dc_db) * self._rms
        heard = np.ascontiguousarray(heard, np.complex64)
        return heard if own.bits is None else quantised(heard, own.bits, self._full_scale)

    def _packets(self, level_db: float, first: int, count: int) -> Complex:
        """White noise, in slots of one packet's length that are each taken by chance."""
        length = max(1, round(self._own.packet_duration * self._rate))
        slots = (first + np.arange(count)) // length
        blocks = range(slots[0] // _SLOTS, slots[-1] // _SLOTS + 1)
        chances = np.concatenate([self._draws(1, block).random(_SLOTS) for block in blocks])
        hit = chances[slots - blocks[0] * _SLOTS] < self._own.packet_share
        added, power = np.zeros(count, np.complex64), self._unit * 10 ** (level_db / 10)
        added[hit] = complex_normal(self._draws(2, first), (int(hit.sum()),), power)
        return added

    def _wander(self, first: int, count: int) -> Real:
        """Unit variance and a first-order spectrum, as a phase-locked oscillator has."""
        from scipy.signal import lfilter  # which takes half a second to load

        pole = math.exp(-2 * math.pi * self._own.phase_noise_corner / self._rate)
        steps = self._draws(3, first).standard_normal(count, np.float32)
        phases, _ = lfilter([math.sqrt(1 - pole**2)], [1, -pole], steps, zi=pole * self._phase)
        self._phase = phases[-1:]
        return np.asarray(phases, np.float32)
