# SPDX-License-Identifier: GPL-3.0-or-later
"""Reports that come in bursts, late or never, on a clock that the test moves."""

from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio.aps_isac.fusion import joiner


@pytest.fixture
def three(monkeypatch, request):
    """Gives `report(second, radar, frame)`, which returns the radars of each frame let go."""
    lag = getattr(request, "param", 0)
    clock, joined = SimpleNamespace(now=0), joiner.Joiner(dict(enumerate("abc")), lag=lag)
    monkeypatch.setattr(joiner, "time", SimpleNamespace(monotonic=lambda: clock.now))

    def report(second, radar, frame):
        clock.now = second
        joined.add(radar, frame, np.array([[radar]]))
        return {number: sorted(rows.ravel()) for number, rows in joined.take()}

    return report, joined


@pytest.mark.parametrize("pause_s", [0.1, 3, 100])
def test_all_radars_count_however_long_all_have_paused(three, pause_s):
    report, joined = three
    for frame in range(4):
        gone = [report(frame * pause_s + 0.01 * n, (frame + n) % 3, frame) for n in range(3)]
        assert gone == [{}, {}, {frame: [0, 1, 2]}]
    assert joined.warnings() == []


def test_a_silent_radar_is_awaited_once_and_counts_again_when_it_is_back(three):
    report, joined = three
    assert [report(0, 0, 0), report(0, 1, 0), report(0.9, 0, 1), report(0.9, 1, 1)] == [{}] * 4
    assert report(1.1, 0, 2) == {0: [0, 1], 1: [0, 1]}
    assert report(1.1, 1, 2) == {2: [0, 1]}
    assert [report(1.2, 2, 2), report(1.3, 0, 3), report(1.3, 1, 3)] == [{}] * 3
    assert report(1.3, 2, 3) == {3: [0, 1, 2]}
    assert "so 1 were left out" in joined.warnings()[0]


@pytest.mark.parametrize("three", [5], indirect=True)
def test_slow_radios_wait_for_a_radar_that_is_a_few_frames_behind(three):
    report, joined = three
    for frame in range(1, 9):
        gone = [report(3 * frame, radar, frame - (radar == 0)) for radar in (1, 0, 2)]
        assert gone[1].get(frame - 1) == ([0, 1, 2] if frame > 1 else None)
    assert joined.warnings() == []


@pytest.mark.parametrize(("frames", "is_named"), [(0, True), (4, True), (6, False)])
def test_a_radar_that_is_missing_from_most_updates_is_named(three, frames, is_named):
    report, joined = three
    for frame in range(10):
        for radar in range(2 + (frame < frames)):
            report(2 * frame, radar, frame)
    assert ["lacks the reports of 'c' " in each for each in joined.warnings()] == [True] * is_named
