# SPDX-License-Identifier: GPL-3.0-or-later
"""`propagate` against its equation, summed ray by ray."""

import numpy as np
import pytest
from gnuradio.aps_isac import Link, Scatterer, radar_channel, uplink_channel
from gnuradio.aps_isac.sim.paths import Paths
from gnuradio.aps_isac.sim.propagation import Signal, burst, propagate
from gnuradio.aps_isac.sim.uplink import Uplink
from hypothesis import given
from hypothesis import strategies as st

from support import reference
from support.flow import through
from support.reference import error_db, noise, waveform

W = waveform(subcarriers=32, cp=8, symbols=12)
SIZE = W.frame_samples


def drawn_paths(rng, delays, rays, doppler_hz):
    shape = len(delays), rays
    return Paths(np.array(delays, float), noise(rng, shape), doppler_hz * rng.uniform(-1, 1, shape))


def summed(x, paths, n):
    """`x` gives the signal at any times."""
    turning = np.exp(2j * np.pi * paths.dopplers_hz[..., None] * n / W.sample_rate)
    return np.einsum("pr,prn,pn->n", paths.gains, turning, [x(n - d) for d in paths.delays])


def arriving(signal, paths, first, count):
    propagate(signal, paths, first, heard := np.zeros(count, np.complex64))
    return heard


def ofdm_signal(w, data):
    return lambda times: reference.signal_at(w, data, times) * (times < w.frame_samples)


def tones(rng):
    """A signal that is no OFDM, in 80% of the band."""
    frequencies, weights = rng.uniform(-0.4, 0.4, 30), noise(rng, 30)
    return lambda times: np.exp(2j * np.pi * np.outer(times, frequencies)) @ weights


MOVING = st.integers(0, 99), st.sampled_from([1, 8]), st.sampled_from([0, 300, 9e3, 2e5])


@given(st.lists(st.integers(-400, 1200), min_size=1, max_size=9), st.integers(-50, 50), *MOVING)
def test_ofdm_symbols_of_any_data_arrive_exactly_also_in_the_prefixes(
    eighths, first, seed, rays, doppler_hz
):
    rng = np.random.default_rng(seed)
    data, paths = noise(rng, (12, 32)), drawn_paths(rng, np.divide(eighths, 8), rays, doppler_hz)
    heard = arriving(burst(W, reference.samples(W, data), 0), paths, first, SIZE)
    assert error_db(heard, summed(ofdm_signal(W, data), paths, first + np.arange(SIZE))) < -90


@given(st.lists(st.integers(-20, 150), min_size=1, max_size=9) | st.just([*range(70), 3]), *MOVING)
def test_any_samples_arrive_exactly_at_whole_delays(delays, seed, rays, doppler_hz):
    rng = np.random.default_rng(seed)
    sent, paths = noise(rng, SIZE), drawn_paths(rng, delays, rays, doppler_hz)
    padded = np.pad(sent, 200)
    expected = summed(lambda times: padded[times.astype(int) + 200], paths, np.arange(SIZE))
    assert error_db(arriving(burst(W, sent, 0), paths, 0, SIZE), expected) < -90


@pytest.mark.parametrize("count", [100, 40_000])
def test_other_signals_are_interpolated_within_their_band(count):
    rng, first = np.random.default_rng(0), 10**9
    x, paths = tones(rng), drawn_paths(rng, [-1.3, 0, 2.5, 90.7], 8, 500)
    expected = summed(x, paths, first + np.arange(count))
    for has_symbol_timing in (False, True):
        signal = Signal(W, lambda n, size: x(n + np.arange(size)), has_symbol_timing)
        assert error_db(arriving(signal, paths, first, count), expected) < -50, has_symbol_timing


def test_an_amplifiers_distortion_arrives_with_the_symbols():
    rng = np.random.default_rng(1)
    clean = reference.samples(W, noise(rng, (12, 32)))
    sent, paths = clean * (1 - 0.05 * abs(clean) ** 2), drawn_paths(rng, [0.4, 3.7], 1, 0)
    carried = np.fft.fftshift(np.fft.fft(sent.reshape(12, 40)[:, 8:], norm="ortho"), axes=1)
    expected = summed(ofdm_signal(W, carried), paths, np.arange(SIZE))
    assert error_db(arriving(burst(W, sent, 0), paths, 0, SIZE), expected) < -100


@pytest.mark.parametrize(("delay", "most_db"), [(3, -100), (3.4, -28)])
def test_the_blocks_carry_what_is_no_ofdm_across_frames(delay, most_db):
    """Between the samples, a frame's last ones lack the next frame's first."""
    x, n = tones(np.random.default_rng(2)), np.arange(4 * SIZE)
    link = Link("measured", responses=[1], timing_offset=delay, frequency_offset_hz=900)
    neighbour = [Scatterer(delay, 900, gain_db=0)]
    expected = x(n - delay) * np.exp(2j * np.pi * 900 * n / W.sample_rate)
    heard = through(uplink_channel(W, [link], snr_db=np.inf), x(n), chunks=[77]).rows.ravel()
    assert error_db(heard[SIZE:], expected[SIZE:]) < most_db
    echoes = radar_channel(W, [], snr_db=np.inf, neighbours=[neighbour])._echoes
    frames = enumerate(np.split(x(n), 4))
    heard = np.ravel([echoes.receive(f, 0 * part, part) for f, part in frames])
    assert error_db(heard[SIZE:], expected[SIZE:]) < most_db


def test_a_hundred_ues_send_their_own_data_as_symbols_or_as_samples():
    kinds = [3, Link("tdl-a", delay_spread_s=50e-9), Link("epa", doppler_hz=400), Link("etu")]
    rng, channels = np.random.default_rng(3), 25 * kinds
    w = waveform(subcarriers=64, cp=8, symbols=3)
    one, other = (Uplink(w, channels, snr_db=np.inf, seed=1) for _ in range(2))
    for frame in range(2):
        data = noise(rng, (100, 3, 64))
        as_symbols = one.receive(frame, symbols=enumerate(data))
        as_samples = other.receive(frame, enumerate(reference.samples(w, each) for each in data))
        assert error_db(*(each.reshape(3, -1)[:, 8:] for each in (as_symbols, as_samples))) < -100
