# SPDX-License-Identifier: GPL-3.0-or-later
"""Seeded randomness for the simulated channels."""

import enum

import numpy as np

from .arrays import Complex
from .settings import Key, whole

MAX_SEED = 2**63 - 1
SEED = Key(whole(0, MAX_SEED), "Fixes the simulated channels and noise", 0)


class Stream(enum.IntEnum):
    """Keeps the draws for different purposes independent under one seed."""

    UPLINK_TAPS = 1
    UPLINK_NOISE = 2
    RADAR_NOISE = 3
    TRIAL = 4
    LINK = 5
    CLOCK = 6
    AIR = 7
    LOOP = 8
    HARDWARE = 9
    PAYLOAD = 10
    ANGLES = 11
    RECEIVERS = 12
    OBJECTS = 13


def generator(seed: int, stream: Stream, *place: int) -> np.random.Generator:
    """A generator that depends on its arguments alone, not on what was drawn before it."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream), *place)))


def for_antenna(number: int) -> tuple[int, ...]:
    """The end of a generator's place. The first antenna's draws are those of a lone one."""
    return (number,) if number else ()


def complex_normal(rng: np.random.Generator, shape: tuple[int, ...], power: float = 1) -> Complex:
    """Draws of CN(0, power)."""
    parts = rng.standard_normal((*shape, 2), np.float32)
    parts *= np.float32(np.sqrt(power / 2))
    return parts.view(np.complex64)[..., 0]


def noise_power(snr_db: float) -> float:
    """Per sample and per subcarrier alike, against a pilot of unit power on a subcarrier."""
    return float(10 ** (-snr_db / 10))


def add_noise(samples: Complex, snr_db: float, rng: np.random.Generator) -> Complex:
    """`samples` plus white Gaussian noise, in single precision."""
    noise = complex_normal(rng, samples.shape, noise_power(snr_db))
    return (samples + noise).astype(np.complex64)
