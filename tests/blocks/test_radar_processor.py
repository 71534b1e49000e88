# SPDX-License-Identifier: GPL-3.0-or-later

import numpy as np
import pytest
from gnuradio import blocks, gr
from gnuradio.aps_isac import Assignment, radar_processor

from support import reference
from support.echoes import SCENE, SHIFTED, WINDOWS, assert_found, echoes
from support.flow import run, stored, through
from support.reference import waveform


def noisy(samples, power=0.1):
    return samples + reference.noise(np.random.default_rng(2), samples.size, power)


@pytest.mark.parametrize(
    ("changes", "ue"),
    [
        ({}, SHIFTED),
        ({}, Assignment("car", shift=90.4)),
        ({"active": 100}, SHIFTED),
        ({"subcarriers": 135, "symbols": 45}, SHIFTED),
        ({"pilot": "zadoff-chu"}, SHIFTED),
        ({"scheme": "ps"}, Assignment("car", shift=64)),
        ({"scheme": "ci", "ratio": 1 / 4}, Assignment("car", slot=3)),
        ({"scheme": "ci", "ratio": 1 / 4, "active": 100}, Assignment("car", slot=0)),
        ({"scheme": "cb", "ratio": 1 / 4, "power_constraint": False}, Assignment("car", slot=2)),
    ],
    ids=repr,
)
@pytest.mark.parametrize("detector", ["cfar", "threshold"])
def test_independent_echoes_give_range_and_signed_velocity(impl, changes, ue, detector):
    w = waveform(**changes)
    radar = radar_processor(w, ue, detector=detector, impl=impl)
    (message,) = through(radar, noisy(echoes(w, ue, SCENE)), radar=True).messages
    assert_found(w, message, SCENE)


@pytest.mark.parametrize("pilot", ["gold", "zadoff-chu"])
@pytest.mark.parametrize("padding", [1, 3])
@pytest.mark.parametrize("window", WINDOWS)
def test_each_target_gives_one_detection_even_without_noise(impl, window, padding, pilot):
    w = waveform(pilot=pilot)
    for scene in (SCENE, ((107.3, 0),), ((0, 0),)):
        radar = radar_processor(
            w, SHIFTED, window=window, range_padding=padding, velocity_padding=padding, impl=impl
        )
        (message,) = through(radar, echoes(w, SHIFTED, scene), radar=True).messages
        assert_found(w, message, scene)


@pytest.mark.parametrize(
    ("scheme", "ue"), [("aps", Assignment("car", shift=11)), ("ci", Assignment("car", slot=2))]
)
def test_zadoff_chu_leaves_no_far_ghost_under_a_deep_window(impl, scheme, ue):
    w = waveform(pilot="zadoff-chu", scheme=scheme)
    radar = radar_processor(w, ue, window="blackman-harris", impl=impl)
    assert_found(w, through(radar, echoes(w, ue, SCENE), radar=True).messages[0], SCENE)


@pytest.mark.parametrize("velocity", [-148, 147.5])
def test_velocity_keeps_its_sign_next_to_the_limit(impl, velocity):
    w, scene = waveform(), ((300, velocity),)
    radar = radar_processor(w, SHIFTED, impl=impl)
    assert_found(w, through(radar, echoes(w, SHIFTED, scene), radar=True).messages[0], scene)


def test_a_strong_target_does_not_mask_a_weak_one_among_its_training_cells(impl):
    w, strong, weak = waveform(), (200, 0), (300, 24)
    heard = noisy(echoes(w, SHIFTED, (strong,)) + 0.1 * echoes(w, SHIFTED, (weak,)))
    (message,) = through(radar_processor(w, SHIFTED, impl=impl), heard, radar=True).messages
    assert_found(w, message, (strong, weak))


@pytest.mark.parametrize(
    ("symbols", "scene"),
    [
        (64, tuple((r + v / 10, v) for r in (200, 275, 350) for v in (-15, 0, 15))),
        (2, ((200, 0), (400, 0), (600, 0))),
        (1, ((200, 0), (400, 0), (600, 0))),
    ],
)
def test_equal_targets_close_together_do_not_mask_each_other(impl, symbols, scene):
    w = waveform(symbols=symbols)
    heard = noisy(echoes(w, SHIFTED, scene))
    (message,) = through(radar_processor(w, SHIFTED, impl=impl), heard, radar=True).messages
    assert_found(w, message, scene)


@pytest.mark.parametrize("root", [1, 25, 63])
def test_zadoff_chu_ghosts_are_discounted_but_a_weak_target_between_them_is_found(impl, root):
    w, strong, weak = waveform(pilot="zadoff-chu", root=root), (200, -40), (430, -40)
    heard = noisy(echoes(w, SHIFTED, (strong,)) + 0.18 * echoes(w, SHIFTED, (weak,)), 0.01)
    (message,) = through(radar_processor(w, SHIFTED, impl=impl), heard, radar=True).messages
    assert_found(w, message, (strong, weak))


def test_the_map_is_the_two_dimensional_transform_on_the_stated_axes(impl):
    w = waveform(subcarriers=24, cp=6, symbols=9)
    ue = Assignment("car", shift=5)
    heard = reference.noise(np.random.default_rng(3), w.frame_samples)
    radar = radar_processor(
        w, ue, window="rectangular", range_padding=2, velocity_padding=3, impl=impl
    )
    k = reference.all_k(w)
    received = heard.reshape(9, 30)[:, 6:] @ np.exp(-2j * np.pi * np.outer(np.arange(24), k) / 24)
    ratio = received / np.sqrt(24) / reference.pilot(w, ue)
    delays, dopplers = (
        2 * radar.range_axis_m / reference.C,
        2 * radar.velocity_axis_mps * 24e9 / reference.C,
    )
    over_range = np.exp(2j * np.pi * np.outer(k * 7.68e6 / 24, delays))
    over_velocity = np.exp(-2j * np.pi * np.outer(dopplers, np.arange(9) * 30 / 7.68e6))
    expected = abs(over_velocity @ ratio @ over_range) ** 2 / (24 * 9)
    np.testing.assert_allclose(through(radar, heard, radar=True).rows, expected, atol=2e-5)


def test_snr_is_the_processing_gain_and_the_fixed_threshold_is_measured_against_it(impl):
    w = waveform()
    heard = noisy(echoes(w, SHIFTED, ((10 * w.range_resolution_m, 0),)))
    expected_db = 10 + 10 * np.log10(128 * 64)
    for margin_db, expected in ((-1, [expected_db]), (1, [])):
        settings = {"detector": "threshold", "threshold_db": expected_db + margin_db}
        radar = radar_processor(w, SHIFTED, window="rectangular", impl=impl, **settings)
        (message,) = through(radar, heard, radar=True).messages
        assert list(message["snr_db"]) == pytest.approx(expected, abs=0.5)


@pytest.mark.parametrize("fault", [np.nan, np.inf, 1e30])
def test_silence_gives_nothing_and_a_broken_frame_spoils_no_other(impl, fault):
    w = waveform()
    good = echoes(w, SHIFTED, SCENE)
    broken = np.where(np.arange(good.size) == 100, fault, good)
    radar = radar_processor(w, SHIFTED, impl=impl)
    messages = through(radar, np.concatenate([0 * good, broken, good]), radar=True).messages
    assert [(m["frame"], m["ue"], m["valid"], len(m["range_m"])) for m in messages] == [
        (0, "car", True, 0),
        (1, "car", False, 0),
        (2, "car", True, 3),
    ]
    assert messages[2]["time_s"] == pytest.approx(2 * 64 * 160 / 7.68e6)


def test_the_map_output_may_be_left_open(impl):
    w, top, debug = waveform(), gr.top_block(), blocks.message_debug()
    radar = radar_processor(w, SHIFTED, impl=impl)
    top.connect(blocks.vector_source_c(np.tile(echoes(w, SHIFTED, SCENE), 3)), radar)
    top.msg_connect(radar, "detections", debug, "store")
    run(top)
    assert [len(m["range_m"]) for m in stored(debug)] == [3, 3, 3]
