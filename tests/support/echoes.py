# SPDX-License-Identifier: GPL-3.0-or-later
"""Radar scenes from the reference model."""

import functools

import numpy as np
from gnuradio.aps_isac import Assignment, pilot_inserter, radar_processor

from . import reference
from .flow import targets, through

SHIFTED = Assignment("car", shift=37, taps=6)
SCENE = ((200, -40), (400, 0), (600, 40))
WINDOWS = ["rectangular", "hann", "hamming", "blackman", "blackman-harris"]


@functools.cache
def echoes(w, ue, scene):
    if w.pilot == "gold":
        grid = reference.pilot(w, ue)
    else:
        ramp = np.exp(-2j * np.pi * reference.all_k(w) * ue.shift / w.subcarriers)
        grid = through(pilot_inserter(w, ue, frames=1)).rows * ramp * reference.cover(w, ue)
    return sum(reference.echo(w, grid, *target) for target in scene)


def frames_of(parts, frames, snr_db=10):
    """Each frame is the sum of `parts` with new phases, and noise."""
    rng = np.random.default_rng(2)
    heard = (np.exp(2j * np.pi * rng.random((frames, len(parts)))) @ parts).ravel()
    return heard + reference.noise(rng, heard.size, 10 ** (-snr_db / 10))


def detect(w, heard, **settings):
    return through(radar_processor(w, SHIFTED, **settings), heard, radar=True).messages


def assert_found(w, message, scene):
    found = np.array(targets(message)).reshape(-1, 2)
    assert len(found) == len(scene), found
    half_bin = w.range_resolution_m / 2, w.velocity_resolution_mps / 2
    assert all((abs(found - each) < half_bin).all(axis=1).any() for each in scene), found
