# SPDX-License-Identifier: GPL-3.0-or-later
import warnings

import numpy as np
import pytest
from gnuradio import aps_isac
from hypothesis import given, settings
from hypothesis import strategies as st

from support import data_cells, reference
from support.antennas import bound_deg, cell, echo, noisy, shape, through_ports

SCENE = (90, -30, -50), (170, 25, 5), (260, -8, 35)


def scene(scenario, frames, targets=SCENE):
    count = len(scenario.radar_antennas)
    return sum(
        shape(count, angle) * echo(scenario, r, v, frames, n)
        for n, (r, v, angle) in enumerate(targets)
    )


def seen(scenario, heard, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return aps_isac.detect_targets(scenario, 0, heard, **options)


def assert_scene(found, frames, targets=SCENE, degrees=1.0):
    rows = np.column_stack([found[key] for key in ("range_m", "velocity_mps", "angle_deg")])
    assert len(rows) == frames * len(targets), rows
    assert (abs(rows.reshape(frames, -1, 3) - targets) < [3, 1, degrees]).all(), rows


@pytest.mark.parametrize("count", [2, 4, 8])
def test_angles_are_within_one_and_a_half_times_the_bound(count):
    scenario, ratios = cell(count), []
    for n, angle in enumerate((-60, -17, 38, 60)):
        heard = noisy(scene(scenario, 40, [(130, 11, angle)]), -5, n)
        radar = aps_isac.ue_radar(scenario, 0)
        _, messages = through_ports(radar, heard, "detections", np.float32)
        errors = np.array([each["angle_deg"] for each in messages]) - angle
        assert errors.shape == (40, 1)
        ratios.append(np.sqrt(np.mean(errors**2)) / bound_deg(scenario.waveform, count, -5, angle))
    assert 0.7 < min(ratios) <= max(ratios) < 1.5


@settings(max_examples=12)
@given(st.integers(0, 2**16), st.integers(4, 16), st.floats(-180, 180))
def test_any_positions_in_the_plane_see_all_round(seed, count, angle):
    rng = np.random.default_rng(seed)
    turns = 2 * np.pi * (np.arange(count) + rng.uniform(-0.2, 0.2, count)) / count
    places = 0.06 * count * np.c_[np.sin(turns), np.cos(turns)] + rng.uniform(-3, 3, 2)
    scenario = cell(count, radar={"antenna_positions": places.tolist()})
    toward = np.sin(np.radians(angle)), np.cos(np.radians(angle))
    heard = np.exp(2j * np.pi * places @ toward)[:, None] * echo(scenario, 130, 11, 1)
    (found,) = seen(scenario, noisy(heard, 20)).detections["angle_deg"]
    assert abs((found - angle + 180) % 360 - 180) < 0.5


def test_two_targets_in_one_cell_are_told_apart_and_keep_their_tracks():
    scenario, targets = cell(4), [(130, 11, 13.4), (130, 11, 26.9)]  # half of a beam, at 20
    found = seen(scenario, noisy(scene(scenario, 40, targets), 10)).detections
    frames = [np.sort(found[found["frame"] == n], order="angle_deg") for n in range(40)]
    both = [e for e in frames if len(e) == 2 and (abs(e["angle_deg"] - [13.4, 26.9]) < 3).all()]
    assert len(both) >= 36
    assert len({tuple(each["track"]) for each in both[3:]}) == 1


def test_one_strong_target_stays_one_although_the_array_is_a_little_off():
    scenario = cell(8)
    errors = 1 + reference.noise(np.random.default_rng(4), (8, 1), 0.05**2)
    assert_scene(seen(scenario, noisy(errors * scene(scenario, 4), 30)).detections, 4, degrees=1.5)


@pytest.mark.parametrize("detector", ["cfar", "os-cfar"])
@pytest.mark.parametrize("noise", ["equal", "unequal", "jammer"])
def test_false_alarms_come_at_the_rate_asked_for(detector, noise):
    scenario, rng = cell(4, waveform=reference.PAPER), np.random.default_rng(1)
    heard = reference.noise(rng, (4, 30 * 64 * 160))
    heard[1] *= 3 if noise == "unequal" else 1
    heard += (noise == "jammer") * shape(4, 20) * reference.noise(rng, heard.shape[1], 100)
    found = seen(scenario, heard, detector=detector, pfa=1e-3).detections
    assert len(found) == pytest.approx(30 * 64 * 128 * 1e-3, rel=0.3)


def test_four_antennas_find_what_one_misses():
    four, heard = cell(4), noisy(scene(cell(4), 60, [(130, 11, 30)]), -19)
    assert len(seen(four, heard).detections) > 45
    assert len(seen(cell(1), heard[0]).detections) < 15


def test_leakage_and_neighbours_are_cancelled_on_each_antenna():
    tables = {"allocation": {"cover": True, "guard": 4}, "radar": {"clutter": "mean"}}
    scenario, rng = cell(4, [{}] * 3, **tables), np.random.default_rng(3)
    heard = scene(scenario, 3) + 300 * reference.noise(rng, (4, 1)) * echo(scenario, 0, 0, 3)
    for ue, (range_m, velocity_mps, angle) in {1: (40, 3, 10), 2: (75, -6, -65)}.items():
        heard += 100 * shape(4, angle) * echo(scenario, range_m, velocity_mps, 3, ue, ue)
    assert_scene(seen(scenario, noisy(heard, 10)).detections, 3)


@pytest.mark.parametrize("snr_db", [10, -17])
def test_with_data_there_are_angles_and_no_copies(snr_db):
    scenario = data_cells.cell(4, radar={"antennas": 4, "calibrated": True})
    w, sent = scenario.waveform, aps_isac.transmit(scenario, 0)
    turn = np.exp(2j * np.pi * 2 * 47 * w.carrier / reference.C * np.arange(sent.size) / 7.68e6)
    found = seen(scenario, noisy(shape(4, -25) * np.roll(sent, 10) * turn, snr_db)).detections
    assert_scene(found, 6, [(195.2, 47, -25)], degrees=4 if snr_db < 0 else 0.3)


def test_lost_samples_cost_all_antennas_the_same_frame():
    scenario = cell(4, waveform=reference.PAPER)
    heard = np.delete(noisy(scene(scenario, 8), 10), np.s_[33_000:33_777], axis=1)
    found = seen(scenario, heard).detections
    assert_scene(found[found["frame"] != 3], 7)


@pytest.mark.parametrize("dead", [0, 2])
@pytest.mark.parametrize("value", [0, np.nan, "noise"])
def test_a_dead_channel_is_named_and_the_others_go_on(dead, value):
    scenario = cell(4)
    heard = noisy(scene(scenario, 5), 10)
    heard[dead] = noisy(0 * heard[0], 10, 7) if value == "noise" else value
    result = seen(scenario, heard)
    assert [each for each in result.warnings if f"channel {dead} is dead" in each]
    assert_scene(result.detections, 5)


def test_swapped_channels_are_named():
    scenario = cell(8)
    heard = noisy(scene(scenario, 5), 10)
    assert seen(scenario, heard).warnings == []
    swapped = seen(scenario, heard[[0, 1, 5, 3, 4, 2, 6, 7]])  # which three more waves would fit
    assert ["channels 2 and 5 seem to be swapped" in each for each in swapped.warnings] == [True]
    assert len(swapped.detections) == 15
    turned = heard * np.exp(1j * np.arange(8) ** 2)[:, None]
    assert "fit no direction" in seen(scenario, turned).warnings[0]


def test_one_antennas_message_has_no_angle():
    scenario = cell(1)
    radar, heard = aps_isac.ue_radar(scenario, 0), noisy(scene(scenario, 1), 10)
    (message,) = through_ports(radar, heard, "detections", np.float32)[1]
    assert "angle_deg" not in message and len(message["range_m"]) == 3


@pytest.mark.parametrize("count", [4, 8])
def test_a_weak_target_keeps_its_angle_beside_a_jammer(count):
    scenario = cell(count)
    heard = noisy(scene(scenario, 6, [(130, 11, 25)]), -8)
    jammer = shape(count, -20) * reference.noise(np.random.default_rng(5), heard.shape[1], 1e3)
    assert_scene(seen(scenario, heard + jammer).detections, 6, [(130, 11, 25)], degrees=3)


def test_one_live_channel_gives_no_angle():
    scenario = cell(2)
    heard = noisy(scene(scenario, 6, [(130, 11, 25)]), 10) * [[1], [0]]
    found = seen(scenario, heard).detections
    assert len(found) == 6 and np.isnan(found["angle_deg"]).all()
