# SPDX-License-Identifier: GPL-3.0-or-later
"""What several antennas hear, from the formulas alone, and flowgraphs with a port for each."""

import numpy as np
from gnuradio import aps_isac, blocks, gr

from . import reference
from .flow import Capture, run, stored

SMALL = reference.PAPER | {"subcarriers": 64, "cp": 16, "symbols": 32}


def cell(count, ues=({},), **tables):
    """Its base station and its radars have so many antennas."""
    array = {"antennas": count, "calibrated": True}
    document = {"seed": 1, "frames": 12, "waveform": SMALL, "allocation": {"guard": 4}} | tables
    document["ue"] = [{"taps": 8} | ue for ue in ues]
    both = {key: array | tables.get(key, {}) for key in ("bs", "radar")}
    return aps_isac.Scenario.from_dict(document | both)


def shape(count, angle_deg, spacing=0.5):
    """[antenna, 1]"""
    return np.exp(2j * np.pi * spacing * np.arange(count) * np.sin(np.radians(angle_deg)))[:, None]


def phases(w, frames, seed):
    """A new one in each frame."""
    return np.exp(2j * np.pi * np.random.default_rng(seed).random(frames)).repeat(w.frame_samples)


def echo(scenario, range_m, velocity_mps, frames, seed=0, ue=0):
    w = scenario.waveform
    one = reference.echo(w, reference.pilot(w, scenario[ue]), range_m, velocity_mps)
    return np.tile(one, frames) * phases(w, frames, seed)


def path(scenario, ue, delay, frames):
    w = scenario.waveform
    times = np.arange(w.frame_samples, 2 * w.frame_samples) - delay
    return np.tile(reference.signal_at(w, reference.pilot(w, scenario[ue]), times), frames)


def noisy(samples, snr_db, seed=0):
    noise = reference.noise(np.random.default_rng(seed), samples.shape, 10 ** (-snr_db / 10))
    return (samples + noise).astype(np.complex64)


def bound_deg(w, count, snr_db, angle_deg):
    """Cramér and Rao's, for a line at half a wavelength."""
    total = 10 ** (snr_db / 10) * w.subcarriers * w.symbols
    deviation = np.sqrt(6 / (total * count * (count**2 - 1)))
    return np.degrees(deviation / np.pi / np.cos(np.radians(angle_deg)))


def through_ports(block, rows, port=None, dtype=np.complex64):
    """Each output's vectors, and the messages. Each input comes in pieces of another odd size."""
    top, debug = gr.top_block(), blocks.message_debug()
    for n, row in enumerate(rows):
        source = blocks.vector_source_c(row)
        source.set_max_noutput_items(997 + 334 * n)
        top.connect(source, (block, n))
    captures = [Capture(block, dtype) for _ in range(block.output_signature().max_streams())]
    for n, capture in enumerate(captures):
        top.connect((block, n), capture)
    if port:
        top.msg_connect(block, port, debug, "store")
    run(top)
    return np.array([each.rows for each in captures]), stored(debug)
