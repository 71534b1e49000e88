# SPDX-License-Identifier: GPL-3.0-or-later
"""Several cores give just what one gives."""

import numpy as np
import pytest
from gnuradio import aps_isac

from support.antennas import cell, echo, noisy, path, shape

FRAMES = 24


@pytest.fixture
def with_threads(monkeypatch):
    def results(work):
        for count in (1, 2, 3):
            monkeypatch.setenv("APS_ISAC_THREADS", str(count))
            yield work()

    return results


def test_the_radar_gives_the_same_targets_and_maps(with_threads):
    scenario = cell(3, hardware={"preset": "b210"})
    echoes = shape(3, -20) * echo(scenario, 90, -30, FRAMES) + 30 * path(scenario, 0, 0, FRAMES)
    heard = noisy(echoes, 10)
    one, *others = with_threads(lambda: aps_isac.detect_targets(scenario, 0, heard))
    assert np.sum(abs(one.detections["angle_deg"] + 20) < 1) >= FRAMES
    for other in others:
        assert other.detections.tobytes() == one.detections.tobytes()
        assert np.array_equal(other.maps, one.maps)


def test_the_base_station_gives_the_same_channels(with_threads):
    scenario = cell(3, [{}, {}])
    heard = noisy(sum(shape(3, 40 * u) * path(scenario, u, 1.3, FRAMES) for u in (0, 1)), 20)
    one, *others = with_threads(lambda: aps_isac.estimate_channels(scenario, heard))
    assert one.status["angle_deg"][-1] == pytest.approx([0, 40], abs=0.5)
    for other in others:
        assert np.array_equal(other.cfr_antennas, one.cfr_antennas)
