# SPDX-License-Identifier: GPL-3.0-or-later
"""Data between virtual USRPs."""

from pathlib import Path

import numpy as np
import pytest

pytestmark = pytest.mark.usefixtures("without_pictures")

FREE_RUNNING = """ue = [
{name="car", taps=6, clock_ppm=2, modulation="auto", target=[{range=1500, velocity=130}]},
{name="bus", taps=6, clock_ppm=-2, modulation="16qam", channel="epa", doppler=0},
]
data.pilot_every = 4
virtual.overflows = [[50, 9000]]
"""


def test_files_arrive_whole_through_an_overflow_and_again_from_the_recording(bench, command):
    Path(bench).write_text(Path(bench).read_text().split("ue = [")[0] + FREE_RUNNING)
    Path("sent").write_bytes(payload := np.random.default_rng(1).bytes(12_000))
    settings = {"frames": 130, "waveform__carrier": 1e9, "ue__car__channel": "epa"}
    run = "radio", bench, "--node=all", "--payload=sent", "--record", "--out=out", "--json"
    summary = command(*run, **settings, ue__car__doppler=0).json()
    assert summary["frames_dropped"] >= 2
    assert all(ue["packets_lost"] for ue in summary["ues"])
    assert [Path(f"out/data/{u}.bin").read_bytes() for u in range(2)] == [payload] * 2
    # The pilots alone would show it at under 59 m/s.
    assert (summary["targets"][0]["frames_found"] > 90, summary["false_detections"]) == (True, 0)
    assert [each.split()[0] for each in summary["warnings"] if "calibrat" not in each] == [
        "overflows:"
    ]
    assert command("process", bench, "out/bs", "--out=again", **settings).status == 0
    assert [Path(f"again/data/{u}.bin").read_bytes() for u in range(2)] == [payload] * 2


def test_a_ue_alone_senses_with_its_data_and_can_be_calibrated(bench, command):
    settings = {"data__pilot_every": 4, "virtual__loop_delay": 41.3}
    assert command("calibrate", bench, "--node=car", **settings).status == 0
    summary = command("radio", bench, "--node=car", "--out=out", "--json", **settings).json()
    assert summary["radios"][0]["delay"] == pytest.approx(41.3, abs=0.02)
    assert (summary["targets"][0]["frames_found"], summary["warnings"]) == (12, [])
