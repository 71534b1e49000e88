# SPDX-License-Identifier: GPL-3.0-or-later
"""Settings that change while a flowgraph runs."""

import threading
from functools import partial

import numpy as np
import pytest
from gnuradio import aps_isac, blocks, gr

from support import reference
from support.flow import run, targets, through

W = reference.waveform(symbols=16)
CELL, SIZE = aps_isac.allocate(W, [4]), W.frame_samples
GRID = reference.pilot(W, CELL[0])
HEARD = 3 * reference.echo(W, GRID, 100, 0, 6) + reference.echo(W, GRID, 400, 60, 6)
HEARD += reference.noise(np.random.default_rng(1), HEARD.size)


def test_a_radar_changes_between_frames_and_keeps_its_tracks(impl):
    radar = aps_isac.ue_radar(CELL, 0, impl=impl)

    def only_the_strongest():
        radar.set_clutter("none")
        radar.set_threshold_db(33)  # between the targets' 29.6 and 39.1 dB
        radar.set_detector("threshold")

    events = {2 * SIZE: partial(radar.set_clutter, "mean"), 4 * SIZE: only_the_strongest}
    messages = through(radar, HEARD, chunks=[SIZE // 5], events=events, radar=True).messages
    found = [[round(r, -2) for r, _ in targets(each)] for each in messages]
    assert found == [[100, 400]] * 2 + [[400]] * 2 + [[100]] * 2
    assert messages[1]["track"][1] == messages[3]["track"][0]


def test_a_background_can_come_and_go(impl, tmp_path):
    np.save(tmp_path / "empty.npy", reference.echo(W, GRID, 100, 0))
    radar = aps_isac.ue_radar(CELL, 0, impl=impl)
    later = {2: tmp_path / "empty.npy", 4: None}
    events = {n * SIZE: partial(radar.set_background, each) for n, each in later.items()}
    messages = through(radar, HEARD, chunks=[SIZE // 5], events=events, radar=True).messages
    assert [len(each["range_m"]) for each in messages] == [2, 2, 1, 1, 2, 2]


def test_a_neighbour_can_move():
    air, sent = aps_isac.radar_channel(W, [], snr_db=np.inf, neighbours=[[(1, 0, 0)]]), HEARD[:SIZE]
    air.set_neighbours([[(3, 0, -20)]])
    top, sink = gr.top_block(), blocks.vector_sink_c()
    for port in (0, 1):
        top.connect(blocks.vector_source_c(sent.tolist()), (air, port))
    top.connect(air, sink)
    run(top)
    np.testing.assert_allclose(sink.data()[3:], sent[:-3] / 10, atol=1e-4)
    with pytest.raises(ValueError, match="made for 1 neighbours"):
        air.set_neighbours([])


def test_setters_from_many_threads_neither_stop_it_nor_undo_each_other(impl):
    radar, done = aps_isac.radar_processor(W, CELL[0], impl=impl), threading.Event()

    def keep_setting(setter, values):
        while not done.wait(0.002):
            for value in values:
                setter(value)

    jobs = (radar.set_pfa, [1e-7, 1e-9]), (radar.set_window, ["hamming", "blackman"])
    threads = [threading.Thread(target=keep_setting, args=job) for job in jobs]
    for thread in threads:
        thread.start()
    try:
        messages = through(radar, np.tile(HEARD, 5), chunks=[701], radar=True).messages
    finally:
        done.set()
    assert [len(each["range_m"]) for each in messages] == [2] * 30


@pytest.mark.parametrize(
    ("setter", "value"), [("pfa", 0), ("detector", "best"), ("background", "missing.cf32")]
)
def test_a_refused_value_changes_nothing(impl, setter, value):
    radar = aps_isac.ue_radar(CELL, 0, impl=impl)
    with pytest.raises(ValueError, match=str(value)):
        getattr(radar, f"set_{setter}")(value)
    assert len(through(radar, HEARD[:SIZE], radar=True).messages[0]["range_m"]) == 2


def test_a_channel_changes_from_its_next_frame_and_its_truth_with_it():
    still = partial(aps_isac.Link, "measured", responses=[1])
    air = aps_isac.uplink_channel(W, [3], snr_db=np.inf)
    later = [still(), still(power_db=-6, timing_offset=2, frequency_offset_hz=50), 0]
    events = {n * SIZE: partial(air.set_channels, [each]) for n, each in enumerate(later, 1)}
    sent = reference.samples(W, GRID, 4)
    heard = through(air, sent, chunks=[SIZE // 5], events=events).rows.reshape(4, -1)
    np.testing.assert_allclose(heard[1, 9:], sent[9:SIZE], atol=1e-4)
    turning = np.exp(2j * np.pi * 50 / W.sample_rate * np.arange(2 * SIZE, 3 * SIZE))
    assert (
        reference.error_db(heard[2, 9:], (10**-0.3 * np.roll(sent, 2)[:SIZE] * turning)[9:]) < -50
    )
    assert not heard[3, 40:].any() and not air.true_cfr(3).any()
    assert np.ptp(abs(air.true_cfr(0))) > 0.1 > np.ptp(abs(air.true_cfr(1)))
    with pytest.raises(ValueError, match="made for 1 UEs"):
        air.set_channels([3, 3])


@pytest.mark.parametrize(("now", "expected"), [(True, (30, 40)), (False, (130, -40))])
def test_a_range_counts_from_now_or_from_frame_0(now, expected):
    air, sent = aps_isac.radar_channel(W, [], snr_db=30), reference.samples(W, GRID)
    air.set_targets([(30, 40)], now=now)
    heard = through(air, sent, tags=[(0, round(4 / W.frame_duration_s))]).rows.ravel()
    found = aps_isac.detect_targets(CELL, 0, heard).detections
    np.testing.assert_allclose(found[["range_m", "velocity_mps"]].tolist(), [expected], atol=0.3)
