# SPDX-License-Identifier: GPL-3.0-or-later
"""Streams without tags that lose or gain samples, or whose clock drifts."""

import re

import numpy as np
import pytest
from gnuradio import aps_isac

from support import faults, reference, slips
from support.flow import targets, through
from support.reference import waveform

WAVEFORMS = [
    {"active": 100, "symbols": 32},
    {"subcarriers": 256, "cp": 24, "symbols": 16, "active": 200},
    {"scheme": "ci", "ratio": 1 / 4, "active": 100, "symbols": 32},
    {"pilot": "zadoff-chu", "symbols": 32},
]


@pytest.mark.parametrize("trial", [slips.radar, slips.base_station])
@pytest.mark.parametrize("changes", WAVEFORMS, ids=str)
def test_after_any_loss_no_frame_is_wrong_and_at_most_two_are_dropped(trial, changes):
    for seed in range(6):
        rng = np.random.default_rng(seed)
        lost = int(10 ** rng.uniform(0, 5))
        outcome = trial(waveform(**changes), rng, lost)
        assert not outcome.wrong and outcome.dropped <= 2, (seed, lost)


@pytest.mark.parametrize("trial", [slips.radar, slips.base_station])
@pytest.mark.parametrize("lost", [1, 1000, -7])
def test_the_frame_is_named_whatever_the_chunks(impl, trial, lost):
    w, rng = waveform(**WAVEFORMS[0]), np.random.default_rng(1)
    outcome = trial(w, rng, lost, impl=impl, chunks=[7001, 3, 20_000])
    assert not outcome.wrong and outcome.dropped <= 1
    (warning,) = outcome.warnings
    assert re.match(
        rf"{abs(lost)} samples? \w+ {'lost' if lost > 0 else 'added'} in frame 10,", warning
    )


@pytest.mark.parametrize("at", [400, 900])
def test_a_loss_early_in_the_first_frame_is_seen(at):
    w, ue = waveform(active=100), aps_isac.Assignment("car")
    heard = faults.radar_scene(w, ue, 4, [(200, -12)], leak_db=15)
    block = aps_isac.radar_processor(w, ue, clutter="mean")
    messages = through(block, np.delete(heard, np.s_[at : at + 4]), radar=True).messages
    np.testing.assert_allclose([targets(m) for m in messages], [[(200, -12)]] * 3, atol=2)


def test_one_ues_step_in_time_is_no_slip():
    w, rng = waveform(active=100), np.random.default_rng(0)
    cell = aps_isac.allocate(w, [6, 9], guard=3)
    strong, weak = (faults.sent(w, ue, 16) for ue in cell)
    heard = faults.delayed(w, strong, np.repeat([1.3, 2.3], [10 * w.symbols, 6 * w.symbols]))
    heard += 0.3 * faults.delayed(w, weak, 2.2) + reference.noise(rng, weak.size, 1e-3)
    block = aps_isac.bs_receiver(cell, output="frame")
    assert len(through(block, heard).tags) == 16 and block.warnings() == []


def test_frames_that_nothing_can_realign_are_dropped():
    w = waveform(pilot="zadoff-chu", symbols=32)
    outcome = slips.base_station(w, np.random.default_rng(0), 1530, cover=True)
    assert not outcome.wrong and outcome.dropped == slips.FRAMES
    assert "frame 10" in outcome.warnings[0] and "--offset auto" in outcome.warnings[0]


@pytest.mark.parametrize("ppm", [-3, 40])
def test_a_drifting_clock_is_followed(impl, ppm):
    w, frames, scene = waveform(active=100, symbols=32), 40, [(200, -22), (450, 25)]
    ue, rng = aps_isac.Assignment("car"), np.random.default_rng(0)
    x = faults.sent(w, ue, frames)
    late = 9 * (ppm < 0) + ppm * 1e-6 * (np.arange(frames * w.symbols) + 0.6) * w.symbol_samples
    start_m = 9 * (ppm < 0) * reference.C / 2 / w.sample_rate
    heard = 100 * faults.delayed(w, x, late) + reference.noise(rng, x.size)
    for range_m, velocity in scene:
        echo = faults.delayed(w, x, late + 2 * range_m / reference.C * w.sample_rate)
        heard += echo * faults.turning(w, x.size, 2 * velocity * w.carrier / reference.C)
    block = aps_isac.radar_processor(w, ue, clutter="mean", impl=impl)
    messages = through(block, heard, radar=True).messages
    for message in messages[-10:]:
        np.testing.assert_allclose(targets(message), np.add(scene, [start_m, 0]), atol=2.5)
    assert messages[-1]["clock_ppm"] == pytest.approx(ppm, rel=0.05)
    assert "sample clock" in block.warnings()[0]


@pytest.mark.parametrize("changes", [{}, {"subcarriers": 32, "cp": 16, "symbols": 32}], ids=str)
def test_targets_that_beat_are_no_slip(changes):
    w, rng = waveform(**changes), np.random.default_rng(0)
    ue, cells = aps_isac.Assignment("car"), (w.range_resolution_m, w.velocity_resolution_mps)
    x = faults.sent(w, ue, 24)
    for _ in range(8):
        places = np.c_[rng.uniform(1, 4, 3), rng.normal(size=3) * 10 ** rng.uniform(-1.5, 0.7)]
        heard = sum(faults.echo(w, x, *each) * 1j ** (4 * rng.random()) for each in places * cells)
        block = aps_isac.radar_processor(w, ue)
        through(block, heard + reference.noise(rng, x.size, 0.1), radar=True)
        assert block.warnings() == []
