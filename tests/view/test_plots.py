# SPDX-License-Identifier: GPL-3.0-or-later
"""The pictures put each thing where its numbers say."""

import numpy as np
import pytest
from gnuradio.aps_isac import Assignment, Waveform
from gnuradio.aps_isac.phy.radar.detector import Detection
from gnuradio.aps_isac.results.last_frame import RadarFrame
from gnuradio.aps_isac.results.stored_channels import WindowHistory
from gnuradio.aps_isac.view import plots, trends

WAVEFORM = Waveform(subcarriers=4096, cp=64, symbols=16, sample_rate=30e6, carrier=3e9)
C = 299_792_458
CELL_M, CELL_MPS = C / 2 / 30e6, C / 2 / 3e9 / (16 * 4160 / 30e6)


@pytest.mark.parametrize("column", [20, 3001])
def test_a_maps_peak_is_drawn_under_its_detection(column):
    power = np.ones((16, 4096), np.float32)
    power[8 + 3, column] = 1e4
    found = Detection(column * CELL_M, 3 * CELL_MPS, 40)
    axes = plots.radar_map(WAVEFORM, RadarFrame(power, [found], None)).axes[0]
    level, (left, right, bottom, top) = axes.images[0].get_array(), axes.images[0].get_extent()
    row, pixel = np.unravel_index(level.argmax(), level.shape)
    width = (right - left) / level.shape[1]
    assert level.max() == pytest.approx(40)
    assert left + (pixel + 0.5) * width == pytest.approx(found.range_m, abs=0.7 * width)
    assert bottom + (row + 0.5) * (top - bottom) / 16 == pytest.approx(found.velocity_mps)
    assert right < 1.5 * max(column, 64) * CELL_M
    assert axes.lines[-1].get_xydata().tolist() == [list(found[:2])]


def test_weak_taps_stand_in_their_windows_and_fill_the_picture():
    ues = [Assignment("late", shift=5, taps=2), Assignment("early", shift=0, taps=1)]
    cir = 1e-4 * np.array([[1j, -2, 9], [3, 9, 9]])
    axes = plots.windows(ues, cir, [1, 0], span=(0, 8), named=True).axes[0]
    tops = [stem[1] for stem in axes.collections[-1].get_segments()]
    np.testing.assert_allclose(tops, [[0, 3e-4], [5, 1e-4], [6, 2e-4]])
    assert 3e-4 < axes.get_ylim()[1] < 4e-4
    assert {text.get_text(): text.get_position()[0] for text in axes.texts} == {
        "early": 0,
        "late": 5.5,
    }


def test_windows_over_time_follow_a_repacking():
    shift, taps = np.array([[0, 3], [0, 0]]), np.array([[2, 1], [0, 2]])
    image = trends.windows(WAVEFORM, WindowHistory(2, shift, taps)).axes[0].images[0]
    assert image.get_array().filled(-1).T.tolist() == [[0, 0, -1, 1], [1, 1, -1, -1]]


def test_a_false_alarm_does_not_stretch_the_tracks_axis():
    track = [(n * 1e-3, 100 + 10 * n, -5, 7) for n in range(5)]
    rows = np.array([*track, (2e-3, 15_000, 40, 8)])
    axes = trends.tracks(WAVEFORM, 5, rows, [], velocity=False).axes[0]
    drawn = {line.get_label(): line.get_xydata() for line in axes.lines}
    np.testing.assert_allclose(drawn["tracked"], [(n, 100 + 10 * n) for n in range(5)])
    np.testing.assert_allclose(drawn["stray"], [(2, 15_000)])
    assert axes.get_xlabel() == "Time (ms)"
    assert axes.get_ylim() == pytest.approx((100, 140), abs=5)
