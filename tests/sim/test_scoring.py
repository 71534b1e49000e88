# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio.aps_isac import Target
from gnuradio.aps_isac.phy.radar.detector import Detection
from gnuradio.aps_isac.sim.scoring import ChannelScore, RadarScore

from support.reference import waveform


def test_channel_error_counts_only_what_was_estimated():
    score = ChannelScore(2)
    score.add(np.array([[2.2, np.nan], [np.nan, np.nan]]), np.array([[2.0, 9], [1, 1]]))
    assert score.nmse_db(0) == pytest.approx(-20)
    assert score.nmse_db(1) is None


def test_one_detection_finds_one_target():
    score = RadarScore(waveform(), [Target(200, 0), Target(210, 0), Target(500, 0)])
    score.add(0, [Detection(207, 1, 30), Detection(530, 0, 30)])
    assert [each.frames_found for each in score.targets] == [0, 1, 0]
    assert score.targets[1].rms() == pytest.approx((3, 1))
    assert score.false_detections == 1


def test_a_late_first_detection_is_set_beside_where_the_target_then_was():
    w = waveform()
    score = RadarScore(w, [Target(300, 20)])
    due_m = 300 - 20 * 500.5 * w.frame_samples / w.sample_rate
    for frame in (500, 600):
        score.add(frame, [Detection(due_m, 20, 30)])
    assert score.targets[0].true_at_first[:2] == pytest.approx((due_m, 20), abs=0.02)
