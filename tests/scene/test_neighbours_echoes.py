# SPDX-License-Identifier: GPL-3.0-or-later
"""Neighbours' paths from the reference model, without the simulator."""

import numpy as np
import pytest
from gnuradio import aps_isac

from support import reference
from support.echoes import SCENE, assert_found, echoes
from support.flow import through
from support.scenes import SQUARE, C, errors_m, quietly, scene

W = aps_isac.Waveform(**reference.PAPER)
METRES = C / W.sample_rate


def heard(paths, frames=3, wander_deg=0):
    """Each path is its sender from 1, its delay in samples, its rate in m/s and its gain in dB."""
    cell, rng = (
        aps_isac.allocate(W, [2] * (1 + max(p[0] for p in paths)), cover=True),
        np.random.default_rng(1),
    )
    parts = [
        (u, 10 ** (gain_db / 20) * echoes(W, cell[u], ((delay * METRES / 2, -rate / 2),)).ravel())
        for u, delay, rate, gain_db in paths
    ]
    rows = []
    for _ in range(frames):
        wander = np.exp(1j * rng.normal(0, np.radians(wander_deg), (len(cell), W.symbols)))
        row = echoes(W, cell[0], SCENE).ravel() + reference.noise(rng, W.frame_samples, 0.1)
        for u, part in parts:
            row = row + part * wander[u].repeat(W.symbol_samples) * np.exp(
                2j * np.pi * rng.random()
            )
        rows.append(row)
    return cell, np.concatenate(rows)


def assert_only_the_targets(cell, samples, impl):
    for message in through(aps_isac.ue_radar(cell, 0, impl=impl), samples, radar=True).messages:
        assert_found(W, message, SCENE)


def test_five_neighbours_with_ten_echoes_each_are_removed_and_reported(impl):
    rng = np.random.default_rng(3)
    paths = [(u, rng.uniform(0, 6), rng.uniform(-30, 30), 40) for u in range(1, 6)]
    bounced = [(1 + n % 5, rng.uniform(6, 30), rng.uniform(-90, 90), 0) for n in range(50)]
    cell, samples = heard(paths + bounced, frames=2)
    seen = aps_isac.detect_targets(cell, 0, samples, impl=impl)
    np.testing.assert_allclose(seen.detections["range_m"], [200, 400, 600] * 2, atol=0.5)
    rows = seen.bistatic[seen.bistatic["frame"] == 1]
    reported = [
        np.any(
            (rows["sender"] == f"ue{u}")
            & (abs(rows["path_m"] - delay * METRES) < 2)
            & (abs(rows["path_rate_mps"] - rate) < 1)
        )
        for u, delay, rate, _ in bounced
    ]
    assert np.mean(reported) >= 0.9 and len(rows) <= 56


def test_thirty_direct_neighbours_leave_no_ghost():
    rng = np.random.default_rng(4)
    paths = [(u, *rng.uniform([0, -30, 40], [8, 30, 60])) for u in range(1, 31)]
    assert_only_the_targets(*heard(paths), "cpp")


def test_each_neighbours_oscillator_may_wander(impl):
    paths = [(1, 3.3, 0, 45), (2, 14.2, 5, 50), (2, 17, -40, 10)]
    assert_only_the_targets(*heard(paths, wander_deg=2), impl)


def test_a_neighbours_sample_clock_makes_no_echoes(impl):
    cell, samples = heard([(1, 0, 0, -100)], frames=2)
    grid = reference.pilot(W, cell[1])
    delays = 6.4 + 20e-6 * W.symbol_samples * (np.arange(W.symbols) - 31.5)  # at 20 ppm
    late = grid * np.exp(-2j * np.pi * np.outer(delays, reference.all_k(W)) / W.subcarriers)
    late *= 1 + 0.01 * np.exp(-2j * np.pi * 7.6 * reference.all_k(W) / W.subcarriers)  # an echo
    bodies = np.fft.ifft(np.fft.ifftshift(late, axes=1), norm="ortho")
    samples += 100 * np.tile(np.hstack([bodies[:, -W.cp :], bodies]).ravel(), 2)
    seen = aps_isac.detect_targets(cell, 0, samples, impl=impl)
    np.testing.assert_allclose(seen.bistatic["path_m"], [6.4 * METRES, 14 * METRES] * 2, atol=0.5)
    assert len(seen.detections) == 6


@pytest.mark.parametrize("cells", [0.05, 0.2])
def test_an_object_may_cross_the_line_to_a_neighbour(impl, cells):
    paths = [(u, u + d * cells, 19 * d * cells, 45 - 25 * d) for u in (1, 2, 3) for d in (0, 1)]
    assert_only_the_targets(*heard(paths, frames=4, wander_deg=0.5), impl)


def test_the_message_comes_in_every_frame_under_odd_chunks(impl):
    cell, samples = heard([(1, 2, 0, 30), (1, 9.5, -40, 0)], frames=2)
    radar = aps_isac.ue_radar(cell, 0, impl=impl)
    messages = through(radar, samples, chunks=[997, 3001], radar=True, port="bistatic").messages
    assert [(each["frame"], each["ue"], each["sender"]) for each in messages] == [
        (n, "ue0", ["ue1", "ue1"]) for n in (0, 1)
    ]
    np.testing.assert_allclose(messages[1]["path_m"], [2 * METRES, 9.5 * METRES], atol=0.5)
    np.testing.assert_allclose(messages[1]["path_rate_mps"], [0, -40], atol=0.3)


def test_a_young_track_is_confirmed_though_a_spare_echo_proposes_it_again_in_every_frame():
    """One radar sees the two as one, at a range that fits neither track."""
    movers = [(65.66, -119.53, 1.22, -5.07), (26.04, -107.17, 23.98, -15.74)]
    sites = [{"position": list(at), "heading": 45 + 90 * n} for n, at in enumerate(SQUARE)]
    cell = scene(sites, movers, frames=6, radar={"snr_db": 10, "antennas": 2})
    assert errors_m(quietly(aps_isac.simulate, cell).tracks, movers, 5).max() < 0.3
