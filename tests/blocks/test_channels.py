# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated channels, against constructions that use no receiver."""

import numpy as np
import pytest
from gnuradio import aps_isac, blocks, gr
from gnuradio.aps_isac import Assignment, Target, radar_channel, uplink_channel
from gnuradio.aps_isac.sim.uplink import Uplink

from support import reference
from support.flow import Capture, run, through
from support.reference import error_db, waveform

SMALL = waveform(subcarriers=32, cp=8, symbols=5)


def test_the_uplink_adds_each_ue_convolved_with_each_frames_taps():
    size, top = SMALL.frame_samples, gr.top_block()
    sent = reference.noise(np.random.default_rng(0), (2, 3, size))
    channel = uplink_channel(SMALL, [3, 8], snr_db=np.inf, seed=4)
    capture = Capture(channel)
    for ue in (0, 1):
        top.connect(blocks.vector_source_c(sent[ue].ravel()), (channel, ue))
    top.connect(channel, capture)
    run(top)
    expected = np.zeros(3 * size + 7, complex)
    for ue, frame in np.ndindex(2, 3):
        h = np.fft.ifft(np.fft.ifftshift(channel.true_cfr(frame)[ue]))[:8]
        expected[frame * size : (frame + 1) * size + 7] += np.convolve(sent[ue, frame], h)
    assert error_db(capture.rows.ravel(), expected[:-7]) < -110


def test_uplink_taps_are_independent_unit_rayleigh():
    channel = uplink_channel(SMALL, [3, 2])
    cfr = np.array([channel.true_cfr(frame) for frame in range(4000)])
    taps = np.fft.ifft(np.fft.ifftshift(cfr, axes=-1))[..., :3].reshape(4000, -1)
    np.testing.assert_allclose(taps.conj().T @ taps / 4000, np.diag([1, 1, 1, 1, 1, 0]), atol=0.06)
    assert np.mean(abs(taps[:, :5]) ** 4) == pytest.approx(2, abs=0.1)
    assert abs(np.mean(taps[1:] * taps[:-1].conj())) < 0.02


@pytest.mark.parametrize(
    "make", [lambda **k: uplink_channel(SMALL, [1], **k), lambda **k: radar_channel(SMALL, [], **k)]
)
def test_noise_has_the_power_asked_for_and_follows_the_seed(make):
    silence = np.zeros(200 * SMALL.frame_samples)
    first = through(make(snr_db=13, seed=1), silence).rows
    assert 10 * np.log10(np.mean(abs(first) ** 2)) == pytest.approx(-13, abs=0.1)
    again = through(make(snr_db=13, seed=1), silence, chunks=[997]).rows
    np.testing.assert_array_equal(first, again)
    assert not np.any(first == through(make(snr_db=13, seed=2), silence).rows)


@pytest.mark.parametrize("scheme", ["aps", "ci", "cb"])
def test_symbols_summed_on_the_subcarriers_equal_the_convolution_outside_the_prefixes(scheme):
    w = waveform(subcarriers=32, cp=8, symbols=2, active=28, scheme=scheme, ratio=1 / 4)
    cell = aps_isac.allocate(w, [3, 8, 2])
    uplink = Uplink(w, [3, 8, 2], snr_db=np.inf, seed=0)
    heard = uplink.receive(6, symbols=[(u, reference.pilot(w, cell[u])) for u in (1, 2)])
    expected = reference.uplink(w, cell.assignments[1:], uplink.taps(6)[1:])
    assert error_db(heard.reshape(2, 40)[:, 8:], expected.reshape(2, 40)[:, 8:]) < -110


@pytest.mark.parametrize(
    ("range_m", "velocity"), [(0, 0), (47.3, 40), (100, -3000), (500, 25), (9000.7, -3), (1e6, 0)]
)
def test_an_echo_is_the_delayed_signal_turned_at_every_sample(range_m, velocity):
    """The further targets lie beyond the prefix, beyond a frame, and beyond the run."""
    w, frames = SMALL, 6
    grid = reference.pilot(w, Assignment("car", shift=3))
    channel = radar_channel(w, [Target(range_m, velocity, gain_db=-6)], snr_db=np.inf)
    heard = through(channel, reference.samples(w, grid, frames), chunks=[77]).rows.reshape(
        frames, -1
    )
    gain = 10 ** (-6 / 20) * np.exp(-4j * np.pi * range_m * w.carrier / reference.C)
    for frame in range(frames):
        moved_m = range_m - velocity * frame * 200 / 7.68e6
        expected = gain * reference.echo(w, grid, moved_m, velocity, frames).reshape(frames, -1)
        np.testing.assert_allclose(heard[frame], expected[frame], atol=3e-6)


@pytest.mark.parametrize("velocity", [-9000, 60_000])
def test_a_fast_target_moves_within_its_frames(velocity):
    w, frames = SMALL, 3
    grid, n = reference.pilot(w, Assignment("car", shift=3)), np.arange(frames * 200)
    channel = radar_channel(w, [(107, velocity)], snr_db=np.inf)
    heard = through(channel, reference.samples(w, grid, frames), chunks=[77]).rows.ravel()
    delays_s = 2 * (107 - velocity * n / 7.68e6) / reference.C
    expected = reference.signal_at(w, grid, n - delays_s * 7.68e6)
    assert reference.error_db(heard, expected * np.exp(-2j * np.pi * w.carrier * delays_s)) < -65


def test_an_echo_keeps_shaped_edges():
    w = waveform(subcarriers=32, cp=8, symbols=5, rolloff=4)
    sent = through(aps_isac.ue_transmitter(aps_isac.allocate(w, [1]), 0, frames=2)).rows.ravel()
    channel = radar_channel(w, [(6 * reference.C / (2 * 7.68e6), 0)], snr_db=np.inf)
    heard = through(channel, sent).rows.ravel()
    np.testing.assert_allclose(
        heard[6:], sent[:-6] * np.exp(-2j * np.pi * 6 * 24e9 / 7.68e6), atol=3e-6
    )


def test_a_target_recedes_once_it_has_passed():
    assert Target(10, 4).state(1) == (6, 4)
    assert Target(10, 4).state(3) == (2, -4)
