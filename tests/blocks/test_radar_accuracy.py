# SPDX-License-Identifier: GPL-3.0-or-later
"""What a radar's detections can be trusted for, on echoes that the simulator had no part in."""

import numpy as np
import pytest
from gnuradio.aps_isac import radar_processor
from gnuradio.aps_isac.io.recording.writer import RecordingWriter

from support import reference
from support.echoes import SCENE, SHIFTED, WINDOWS, assert_found, detect, echoes, frames_of
from support.flow import targets, through
from support.reference import waveform


@pytest.mark.parametrize("active", [None, 100])
@pytest.mark.parametrize("pilot", ["gold", "zadoff-chu"])
@pytest.mark.parametrize("window", WINDOWS)
def test_targets_are_placed_between_the_bins_and_both_languages_agree(window, pilot, active):
    w = waveform(pilot=pilot, active=active)
    heard = frames_of([echoes(w, SHIFTED, (target,)) for target in SCENE], 15)
    found = [
        np.array([targets(m) for m in detect(w, heard, window=window, impl=impl)])
        for impl in ("cpp", "python")
    ]
    assert np.all(np.sqrt(np.mean((found[0] - SCENE) ** 2, axis=(0, 1))) < (0.1, 0.03))
    np.testing.assert_allclose(*found, atol=2e-3)


@pytest.mark.parametrize("detector", ["cfar", "os-cfar"])
@pytest.mark.parametrize("padding", [1, 3])
@pytest.mark.parametrize("window", WINDOWS)
def test_noise_gives_the_false_alarms_asked_for_at_the_edges_too(window, padding, detector):
    w, frames, pfa = waveform(subcarriers=64, cp=8, symbols=32, active=56), 250, 1e-3
    heard = reference.noise(np.random.default_rng(4), frames * w.frame_samples, 1e-6)
    settings = {"range_padding": padding, "velocity_padding": padding, "detector": detector}
    found = np.concatenate(
        [m["range_m"] for m in detect(w, heard, window=window, pfa=pfa, **settings)]
    )
    expected = pfa * frames * 64 * 32
    assert 0.7 < found.size / expected < 1.4
    at_edges = np.sum(abs(found / w.unambiguous_range_m - 0.5) > 0.4)
    assert 0.5 < at_edges / (0.2 * expected) < 2


@pytest.mark.parametrize("changes", [{}, {"active": 100}, {"pilot": "zadoff-chu"}], ids=str)
@pytest.mark.parametrize("window", WINDOWS[:4])
@pytest.mark.parametrize("away", [(5, 0), (0, -5), (-5, 5)], ids=str)
def test_a_target_25_db_weaker_and_five_cells_away_is_found(impl, away, window, changes):
    w = waveform(**changes)
    cells = np.array([w.range_resolution_m, w.velocity_resolution_mps])
    strong, weak = (tuple(cells * np.add((12.5, 3.5), shift)) for shift in ((0, 0), away))
    parts = [echoes(w, SHIFTED, (strong,)), 10**-1.25 * echoes(w, SHIFTED, (weak,))]
    for message in detect(w, frames_of(parts, 4, snr_db=15), window=window, impl=impl):
        assert_found(w, message, (strong, weak))


@pytest.mark.parametrize("detector", ["os-cfar", "mdl", "aic"])
@pytest.mark.parametrize("scene", [(), SCENE[:1], SCENE, ((200, 0), (400, 0), (400, 40))], ids=len)
def test_each_detector_counts_the_targets(impl, detector, scene):
    w = waveform()
    parts = [echoes(w, SHIFTED, (target,)) for target in scene] or [np.zeros(w.frame_samples)]
    messages = detect(w, frames_of(parts, 10, snr_db=-10), detector=detector, impl=impl)
    assert sum(len(m["range_m"]) == len(scene) for m in messages) >= 10 - (detector == "aic")


@pytest.mark.parametrize("pilot", ["gold", "zadoff-chu"])
@pytest.mark.parametrize("velocity", [30, -5, 1.5])
def test_a_mover_is_found_beside_leakage_60_db_stronger(impl, velocity, pilot):
    w, mover = waveform(pilot=pilot), (40, velocity)
    parts = [1000 * echoes(w, SHIFTED, ((8.3, 0),)), echoes(w, SHIFTED, (mover,))]
    for message in detect(w, frames_of(parts, 6), clutter="mean", impl=impl):
        np.testing.assert_allclose(targets(message), [mover], atol=0.5)


def test_a_background_takes_the_leakage_out_and_keeps_a_still_target(impl, tmp_path):
    w, scene = waveform(), ((150, 0), (300, 20))
    room = 1000 * echoes(w, SHIFTED, ((8.3, 0),)) + 5 * echoes(w, SHIFTED, ((420, 0),))
    writer = RecordingWriter(tmp_path / "empty", w, "", force=False)
    writer.write(np.tile(room, 20) + reference.noise(np.random.default_rng(9), 20 * room.size, 0.1))
    writer.close()
    heard = frames_of([0.9 * room, *(echoes(w, SHIFTED, (each,)) for each in scene)], 4)
    for message in detect(w, heard, background=writer.meta, impl=impl):
        np.testing.assert_allclose(targets(message), scene, atol=0.5)


def test_the_mover_in_a_measured_frame_is_found_among_its_clutter(impl, data):
    channel = np.load(data / "fmcw_frame.npz")["frame"].conj()
    w = waveform(symbols=128)
    heard = reference.samples(w, reference.pilot(w, SHIFTED) * channel)
    bins = {}
    for clutter in ("none", "mean"):
        (message,) = detect(w, heard, clutter=clutter, clean={"close_targets": False}, impl=impl)
        found = np.transpose([message["range_m"], message["velocity_mps"]])
        bins[clutter] = found / (w.range_resolution_m, w.velocity_resolution_mps)
    assert (abs(bins["none"] - (41, 8)) <= 0.6).all(axis=1).sum() == 1
    assert (abs(bins["none"] - (107, 0)) <= 0.6).all(axis=1).sum() == 1
    np.testing.assert_allclose(bins["mean"][0], (41, 8), atol=0.6)


@pytest.mark.parametrize("pilot", ["gold", "zadoff-chu"])
def test_only_a_clipped_frame_is_flagged(impl, pilot):
    w = waveform(pilot=pilot)
    clean, noisy = echoes(w, SHIFTED, ((0, 0),)), frames_of([echoes(w, SHIFTED, SCENE)], 1)
    limited = np.clip(noisy.view(float), -2, 2).view(complex)
    eight_bits = np.round(noisy * 20) / 128
    messages = detect(w, np.concatenate([clean, limited, noisy, eight_bits, 0 * clean]), impl=impl)
    assert [m["clipped"] for m in messages] == [False, True, False, False, False]
    assert_found(w, messages[2], SCENE)


def test_tracks_survive_a_missed_frame_and_a_crossing(impl):
    # Frames of 0.16 s, in which the two targets close by a fifth of a range cell each.
    w, frames = waveform(subcarriers=32, cp=16, symbols=32, sample_rate=9600, carrier=9e4), 24
    cell = w.range_resolution_m
    speed = 0.2 * cell / w.frame_duration_s
    assert speed > 1.5 * w.velocity_resolution_mps
    grid, rng, heard = reference.pilot(w, SHIFTED), np.random.default_rng(0), []
    for frame in range(frames):
        coming = reference.echo(w, grid, (9 - 0.2 * frame) * cell, speed)
        going = reference.echo(w, grid, (4 + 0.2 * frame) * cell, -speed)
        heard.append(coming * (frame != 6) + going * 1j**frame + reference.noise(rng, going.size))
    heard[18][120] = np.nan
    tracks = {}
    for message in through(
        radar_processor(w, SHIFTED, impl=impl), np.concatenate(heard), radar=True
    ).messages:
        for track, velocity in zip(message["track"], message["velocity_mps"], strict=True):
            tracks.setdefault(track, []).append(np.sign(velocity))
    assert sorted(tracks.values()) == [[-1] * 23, [1] * 22]
