# SPDX-License-Identifier: GPL-3.0-or-later
"""A radar beside its own leakage, on imperfect signals that the simulator had no part in."""

from functools import cache

import numpy as np
import pytest
from gnuradio import aps_isac

from support import faults, reference
from support.flow import targets, through
from support.reference import waveform

W = waveform(active=100)
CELL = aps_isac.allocate(W, [6, 9], guard=3)
SCENE = ((200, -12), (450, 15))
FRAMES = 5
# Each fault, and the remedies without which it spoils the result.
FAULTS = {
    "receiver's image": ({"image": -28, "leak_delay": 1.4}, "image distortion"),
    "transmitter's image": ({"tx_image": -28, "leak_delay": 1.4}, "image distortion"),
    "amplifier": ({"saturation": 7}, "distortion"),
    "oversampled amplifier": ({"saturation": 8, "oversampling": 4}, "distortion"),
    "phase noise": ({"phase_noise": 2}, "phase_noise"),
    "carriers": ({"tones": [(-26, 1.234e6), (-15, -2e6)]}, "carriers"),
    "packets": ({"packets": -5, "share": 0.15}, "packets"),
    "drift": ({"drift": 3}, "drift"),
}
TOGETHER = {"image": -35, "tx_image": -35, "dc": -30, "saturation": 10, "phase_noise": 1}
TOGETHER |= {"drift": 2, "tones": [(-30, 7e5)], "packets": -10, "leak_delay": 0.6}


@cache
def heard(name):
    return faults.radar_scene(W, CELL[1], FRAMES, SCENE, **FAULTS[name][0])


def detect(cell, samples, chunks=None, **settings):
    block = aps_isac.ue_radar(cell, 1, **{"clutter": "mean"} | settings)
    return through(block, samples, radar=True, chunks=chunks).messages, block.warnings()


def is_right(messages, scene=SCENE, atol=2.5):
    found = [targets(each) for each in messages]
    return all(len(each) == len(scene) and np.allclose(each, scene, atol=atol) for each in found)


@pytest.mark.parametrize("name", FAULTS)
def test_each_fault_is_mended_by_its_remedy(name, impl):
    messages, warnings = detect(CELL, heard(name), chunks=[7777, 13], impl=impl)
    assert len(messages) == FRAMES and is_right(messages) and not warnings
    off = dict.fromkeys(FAULTS[name][1].split(), False)
    assert not is_right(detect(CELL, heard(name), clean=off, impl=impl)[0])


@pytest.mark.parametrize(
    "changes", [{"active": 100}, {}, {"scheme": "cb", "ratio": 1 / 2}, {"symbols": 32}], ids=str
)
def test_all_faults_at_once_and_both_languages_agree(changes):
    w = waveform(**changes)
    cell = aps_isac.allocate(w, [6, 9])
    samples = faults.radar_scene(w, cell[1], 3, SCENE, **TOGETHER)
    fast, plain = (detect(cell, samples, impl=impl)[0] for impl in ("cpp", "python"))
    assert is_right(fast, atol=5)
    np.testing.assert_allclose(*([targets(m) for m in each] for each in (fast, plain)), atol=0.3)


@pytest.mark.parametrize("walls_turn_hz", [0, 5])
def test_walls_stay_removed_beside_a_drifting_leakage(impl, walls_turn_hz):
    x = faults.sent(W, CELL[1], FRAMES)
    walls = faults.echo(W, x, 105, 0, 40) + faults.echo(W, x, 570, 0, 33)
    walls *= faults.turning(W, x.size, walls_turn_hz)
    samples = faults.radar_scene(W, CELL[1], FRAMES, SCENE, drift=5, leak_delay=1.2, others=walls)
    assert is_right(detect(CELL, samples, impl=impl)[0])


def test_faults_that_come_and_go_in_a_long_run_are_mended_at_once(impl):
    w, scene = waveform(active=100, symbols=32), ((200, -24), (450, 30))
    samples = faults.radar_scene(w, CELL[1], 26, scene, phase_noise=1, leak_db=52)
    frame = np.arange(samples.size) // w.frame_samples
    samples += faults.tone(w, samples, -10, 9e5) * ((frame >= 19) & (frame < 22))
    samples[frame >= 23] = faults.with_image(samples[frame >= 23], -25)
    messages, _ = detect(aps_isac.allocate(w, [6, 9], guard=3), samples, impl=impl)
    assert is_right(messages, scene, atol=4)
    assert [m["frame"] for m in messages if len(m["carrier_hz"])] == [19, 20, 21]


def test_the_messages_say_what_was_found(impl):
    given = {"image": -30, "dc": -20, "tones": [(-26, 1.234e6)], "packets": -5, "share": 0.1}
    samples = faults.radar_scene(W, CELL[1], FRAMES, SCENE, **given)
    messages, _ = detect(CELL, 1e-3 * samples, impl=impl)
    last = messages[-1]
    assert (last["image_db"], last["dc_db"]) == pytest.approx((-30, -20), abs=0.5)
    assert (last["noise_db"], last["cancellation_db"]) == pytest.approx((-60, 58), abs=1)
    assert [*last["carrier_hz"] / 1e3, *last["carrier_db"]] == pytest.approx([1234, -26], abs=1)
    spoilt = abs(samples - faults.radar_scene(W, CELL[1], FRAMES, SCENE, **given | {"share": 0}))
    hit = spoilt.reshape(FRAMES, W.symbols, -1)[..., W.cp :].any(axis=-1).mean(axis=-1)
    assert [m["left_out"] for m in messages] == pytest.approx(hit) and hit.any()


@pytest.mark.parametrize("pilot", ["gold", "zadoff-chu"])
def test_a_clean_signal_passes_untouched(impl, pilot):
    w = waveform(active=100, pilot=pilot)
    samples = faults.radar_scene(w, CELL[1], 2, SCENE)
    blocks = [aps_isac.radar_processor(w, CELL[1], clean=on, impl=impl) for on in (True, False)]
    cleaned, plain = (through(block, samples, radar=True) for block in blocks)
    np.testing.assert_allclose(cleaned.rows, plain.rows, rtol=1e-4)
    assert all(np.isnan(m["image_db"]) and not len(m["carrier_hz"]) for m in cleaned.messages)


@pytest.mark.parametrize(
    ("pilot", "given", "cause"),
    [
        ("gold", {"packets": -5, "share": 0.6}, "packets"),
        ("gold", {"image": -10}, "I/Q image"),
        ("zadoff-chu", {"phase_noise": 3}, "phase noise"),
    ],
)
def test_what_cannot_be_mended_is_named(impl, pilot, given, cause):
    w = waveform(active=100, pilot=pilot)
    samples = faults.radar_scene(w, CELL[1], 7, SCENE, **given)
    warnings = detect(aps_isac.allocate(w, [6, 9], guard=3), samples, impl=impl)[1]
    (warning,) = (each for each in warnings if each.startswith("by frame"))
    assert cause in warning.split(";")[0] and warning.split(";")[1]


def test_a_modulated_carrier_is_named(impl):
    samples = faults.radar_scene(W, CELL[1], 6, SCENE)
    swing = np.exp(8j * faults.turning(W, samples.size, 3e3).real)
    warnings = detect(CELL, samples + faults.tone(W, samples, -26, 1.1e6) * swing, impl=impl)[1]
    assert any("part of the band" in each for each in warnings)


def test_a_step_in_the_gain_makes_no_target(impl):
    samples = faults.radar_scene(W, CELL[1], 4, SCENE)
    samples[round(2.4 * W.symbols) * W.symbol_samples :] *= 0.9
    assert is_right(detect(CELL, samples, impl=impl)[0])


def test_swapped_samples_are_named(impl):
    (warning,) = detect(CELL, 1j * heard("drift").conj(), impl=impl)[1]
    assert "swapped" in warning


@pytest.mark.parametrize("axis", [0, 1], ids=["range", "velocity"])
def test_equal_targets_half_a_cell_apart_are_both_found_at_any_phase(impl, axis):
    w, rng, frames = waveform(), np.random.default_rng(3), 24
    cell = aps_isac.allocate(w, [6, 9])
    cells = np.array([w.range_resolution_m, w.velocity_resolution_mps])
    scene = np.array([[200, 10], [200, 10] + cells / 2 * np.eye(2)[axis]])
    first, second = (reference.echo(w, reference.pilot(w, cell[1]), *each) for each in scene)
    phases = np.exp(2j * np.pi * np.arange(frames) / frames)
    samples = (first + np.outer(phases, second)).ravel()
    samples += reference.noise(rng, samples.size, 0.1)
    messages, warnings = detect(cell, samples, clutter="none", impl=impl)
    found = [sorted(targets(m), key=lambda each: each[axis]) for m in messages]
    right = [len(f) == 2 and (abs(f - scene) < (1, 0.25)).all() for f in found]
    assert sum(right) >= frames - 1 and not warnings


def test_a_single_target_is_never_split(impl):
    w, rng = waveform(active=100, symbols=32), np.random.default_rng(4)
    x = faults.sent(w, CELL[1], 1)
    places = rng.uniform([0, -60, -10], [600, 60, 90], (60, 3))
    samples = np.concatenate([faults.echo(w, x, *each) for each in places])
    block = aps_isac.radar_processor(w, CELL[1], clean={"alignment": False}, impl=impl)
    messages = through(block, samples + reference.noise(rng, samples.size), radar=True).messages
    assert [len(m["range_m"]) for m in messages] == [1] * len(places)


@pytest.mark.parametrize("cells", [1, 3])
def test_a_target_that_crosses_range_cells_in_a_frame_gives_one_detection(impl, cells):
    w = waveform(subcarriers=64, cp=16, symbols=512, sample_rate=1e8, carrier=3e9)
    ue, velocity = aps_isac.Assignment("car"), cells * w.range_resolution_m / w.frame_duration_s
    times_s = (np.arange(w.symbols) + 0.6) * w.symbol_samples / w.sample_rate
    delays = 2 * (14 - velocity * times_s) / reference.C * w.sample_rate
    samples = faults.delayed(w, faults.sent(w, ue, 1), delays)
    samples *= faults.turning(w, samples.size, 2 * velocity * w.carrier / reference.C)
    samples += reference.noise(np.random.default_rng(0), samples.size)
    (message,) = through(aps_isac.radar_processor(w, ue, impl=impl), samples, radar=True).messages
    middle = 14 - velocity * w.frame_duration_s / 2
    np.testing.assert_allclose(targets(message), [(middle, velocity)], rtol=0.01)


@pytest.mark.parametrize("count", [230, 1500, 4000])
def test_a_dropout_is_left_out_like_a_packet_or_else_named(count, impl):
    samples = faults.radar_scene(W, CELL[0], 2, SCENE, leak_db=40)
    samples[W.frame_samples + 3000 :][:count] = 0
    radar = aps_isac.ue_radar(CELL, 0, clutter="mean", impl=impl)
    _, message = through(radar, samples, radar=True).messages
    if count < W.frame_samples / 3:
        np.testing.assert_allclose(targets(message), SCENE, atol=1)
    named = [
        each for each in radar.warnings() if each.startswith("in frame 1, packets or a dropout")
    ]
    assert len(named) == (count > W.frame_samples / 3)
