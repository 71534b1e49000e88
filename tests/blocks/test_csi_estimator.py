# SPDX-License-Identifier: GPL-3.0-or-later
"""The base station's estimate for each frame, on signals that the simulator had no part in."""

import time
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import aps_isac

from support import multipath, reference
from support.flow import move, post, through
from support.multipath import WAVEFORM, estimates, fading, heard, learned_error_db, tdl_cell

FRAMES = 20


def both_errors(cell, responses, snr_db, rng):
    samples = heard(cell, responses, snr_db, rng)
    return [
        learned_error_db(cell.waveform, estimates(cell, samples, estimator=each)[0], responses)
        for each in ("window", "joint")
    ]


@pytest.mark.parametrize(("spread_db", "target_db"), [(0, -35), (20, -30)])
def test_joint_undoes_the_leakage_on_tdl_channels(spread_db, target_db):
    rng = np.random.default_rng(1)
    cell, responses = tdl_cell(rng)
    responses *= 10 ** (rng.permutation(np.linspace(-spread_db, 0, 10)) / 20)[:, None]
    window, joint = both_errors(cell, responses, 30, rng)
    assert window > -17
    assert joint < target_db


def test_joint_undoes_the_leakage_on_measured_channels(data):
    rng = np.random.default_rng(2)
    window, joint = both_errors(*multipath.measured_cell(data, rng), 30, rng)
    assert joint < min(-28, window - 3)


@pytest.mark.parametrize("snr_db", [-10, 15, 40])
@pytest.mark.parametrize(
    ("scheme", "ues", "active"),
    [("aps", 10, 200), ("aps", 10, None), ("ps", 4, 200), ("ci", 4, 200), ("cb", 4, None)],
)
@pytest.mark.parametrize("channel", ["tdl", "paper"])
def test_joint_is_never_much_worse_than_window(channel, scheme, ues, active, snr_db):
    rng = np.random.default_rng(3)
    w = replace(WAVEFORM, scheme=scheme, ratio=1 / 4, active=active)
    if channel == "tdl":
        cell, responses = tdl_cell(rng, w, ues)
    else:
        cell = aps_isac.allocate(w, rng.integers(8, 24, ues).tolist(), guard=2)
        each = [fading(w, rng, np.arange(ue.taps), 1, FRAMES) for ue in cell]
        responses = np.stack(each, axis=1)
    window, joint = both_errors(cell, responses, snr_db, rng)
    assert joint < window + 1


def small_cell(rng, frames=FRAMES, delays=((0.3, 2.6), (0.5, 4.2, 6.7), (1.4,))):
    cell = aps_isac.allocate(WAVEFORM, {"a": 8, "b": 8, "c": 8}, guard=24)
    each = [fading(WAVEFORM, rng, own, 1 / len(own), frames) for own in delays]
    return cell, np.stack(each, axis=1)


def test_the_same_samples_give_the_same_bits_however_they_come(impl):
    rng = np.random.default_rng(4)
    cell, responses = small_cell(rng, 10)
    samples = heard(cell, responses, 30, rng)
    first, _ = estimates(cell, samples, impl=impl)
    axis = through(aps_isac.cir_separator(WAVEFORM, cell, output="delay", impl=impl), samples)
    again = through(aps_isac.csi_estimator(WAVEFORM, cell), axis.rows, chunks=[7, 1, 29])
    np.testing.assert_array_equal(again.rows.reshape(first.shape), first)
    assert again.tags == [(3 * frame, frame) for frame in range(10)]


def test_a_live_stream_does_not_wait_for_the_learning_but_gains_from_it():
    rng = np.random.default_rng(5)
    cell = aps_isac.allocate(WAVEFORM, [16, 16, 16], guard=2)
    each = [fading(WAVEFORM, rng, own, 0.5, 40) for own in ((0.3, 14.6), (0.5, 14.7), (0.9, 3.3))]
    responses = np.stack(each, axis=1)
    samples, size = heard(cell, responses, 30, rng), WAVEFORM.frame_samples
    pauses = {start: lambda: time.sleep(0.01) for start in range(0, samples.size, size)}
    live = through(
        aps_isac.bs_receiver(cell, output="frame", live=True)._chain[0],
        samples,
        chunks=[size // 2],
        events=pauses,
    ).rows.reshape(40, 3, -1)
    waiting, _ = estimates(cell, samples)
    truth = responses[..., reference.is_active(WAVEFORM)]
    assert reference.error_db(live[0], truth[0]) > reference.error_db(waiting[0], truth[0]) + 3
    assert (
        reference.error_db(live[-8:], truth[-8:]) < reference.error_db(waiting[-8:], truth[-8:]) + 3
    )


def test_a_frame_of_nan_or_silence_leaves_no_trace():
    rng = np.random.default_rng(6)
    cell, responses = small_cell(rng)
    samples = heard(cell, responses, 30, rng).reshape(FRAMES, -1)
    samples[0], samples[3, 800], samples[5] = 0, np.nan, 0
    cfr, status = estimates(cell, samples.ravel())
    assert np.isnan(cfr[3]).all()
    assert not cfr[[0, 5]].any() and status["silent"][[0, 5]].all()
    assert learned_error_db(WAVEFORM, cfr, responses) < -40


def test_what_was_learned_moves_with_a_window():
    rng = np.random.default_rng(7)
    before, responses = small_cell(rng)
    after = replace(before, assignments=(before[0], replace(before[1], shift=10), before[2]))
    samples = [heard(before, responses[:15], 30, rng), heard(after, responses[15:], 30, rng)]
    receiver = aps_isac.bs_receiver(before, output="frame")
    for block in receiver._chain:
        post(block, move(15, "b", shift=10))
    cfr = through(receiver, np.concatenate(samples)).rows.reshape(FRAMES, 3, -1)
    assert reference.error_db(cfr[15], responses[15][:, reference.is_active(WAVEFORM)]) < -42


def test_still_paths_that_nearly_cancel_do_not_hide_a_spill():
    cell = aps_isac.allocate(WAVEFORM, [4])
    responses = np.tile(multipath.response(WAVEFORM, [1.5, 1.8, 9], [3, -3, 0.2]), (12, 1, 1))
    _, status = estimates(cell, heard(cell, responses, 30, np.random.default_rng(0)))
    power = np.mean(abs(responses[0, 0, reference.is_active(WAVEFORM)]) ** 2)
    share = 0.2**2 / power  # of the late path
    assert share > 0.02 and status["spills"][-1] == 1
    spread = status["delay_spread_s"][-1, 0] * WAVEFORM.sample_rate
    assert spread == pytest.approx((9 - 1.65) * np.sqrt(share * (1 - share)), rel=0.25)


@pytest.mark.parametrize("estimator", ["joint", "window"])
def test_the_status_measures_each_ue(estimator):
    rng, w = np.random.default_rng(8), WAVEFORM
    cell = aps_isac.allocate(w, dict.fromkeys(["near", "late", "mute", "long"], 8), guard=24)
    delays = [(0, 4), (2.5, 3.5), (0,), (1, 12.3)]
    phases = np.exp(2j * np.pi * rng.random((4, 32, 2)))
    each = [multipath.response(w, d, p[:, : len(d)]) for d, p in zip(delays, phases, strict=True)]
    responses = np.stack(each, axis=1) * np.sqrt([[0.5], [0.05], [0], [0.5]])
    offsets_hz = np.array([40, -150, 0, 0])
    turns = offsets_hz[:, None, None] * np.arange(16)[:, None] * 320 / w.sample_rate
    samples = heard(cell, responses[:, :, None] * np.exp(2j * np.pi * turns), 20, rng)
    status = {
        key: np.mean(values[-8:], axis=0)
        for key, values in estimates(cell, samples, estimator=estimator)[1].items()
        if key != "ue"
    }
    assert status["silent"].tolist() == [0, 0, 1, 0]
    assert status["spills"].tolist() == [0, 0, 0, 1]
    np.testing.assert_allclose(status["snr_db"], [20, 10, np.nan, 20], atol=0.5)
    np.testing.assert_allclose(status["timing_offset"], [0, 2.5, np.nan, 1], atol=0.3)
    spreads = status["delay_spread_s"] * w.sample_rate
    np.testing.assert_allclose(spreads, [2, 0.5, np.nan, 5.65], atol=0.15)
    np.testing.assert_allclose(status["frequency_offset_hz"], [40, -150, np.nan, 0], atol=8)
    np.testing.assert_allclose(status["taps_needed"], [5, 5, np.nan, 14], atol=1)


@pytest.mark.parametrize("silent", [range(12), range(43), range(10, 50)], ids=str)
def test_a_ue_is_settled_and_learned_after_eight_frames_in_which_it_is_heard(silent):
    rng, back = np.random.default_rng(9), silent.stop
    cell, responses = small_cell(rng, back + 40)
    responses[silent, 1] = 0
    cfr, status = estimates(cell, heard(cell, responses, 30, rng))
    assert status["silent"][:, 1].nonzero()[0].tolist() == list(silent)
    assert status["settled"][back - 1 : back + 9, 1].tolist() == [0] * 8 + [1] * 2
    assert status["settled"][:, 0].tolist() == [0] * 7 + [1] * (back + 33)
    errors = np.mean(abs(cfr - responses[..., reference.is_active(WAVEFORM)])[:, 1] ** 2, axis=1)
    assert errors[back + 8 : back + 16].mean() < 2 * errors[-8:].mean()
