# SPDX-License-Identifier: GPL-3.0-or-later
"""Each command opens the virtual radio anew, whose channels have phases of their own."""

import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio import aps_isac

pytestmark = pytest.mark.usefixtures("without_pictures")
UES = """[
    {name="car", taps=6, angle=25, target=[{range=3000, velocity=12, angle=-40}]},
    {name="bus", taps=9, angle=-50},
]"""


@pytest.fixture
def on(bench, command):
    Path(bench).write_text(Path(bench).read_text().split("ue = ")[0] + f"ue = {UES}")

    def call(model, antennas, *arguments, **settings):
        device = f"--device=type=virtual,model={model}"
        settings = {"bs__antennas": antennas, "radar__antennas": antennas} | settings
        return command(arguments[0], bench, device, *arguments[1:], "--json", "--force", **settings)

    return call


def errors(summary):
    return [each["angle_rmse_deg"] for each in (*summary["ues"], *summary["targets"])]


def about_antennas(summary):
    return [each for each in summary["warnings"] if "angles" in each or "dead" in each]


def test_a_b210_is_wrong_until_it_is_calibrated_and_then_stays_right(on, command, bench):
    run = "b210", 2, "radio", "--node=all", "--out=out"
    before = on(*run).json()
    assert min(errors(before)) > 5
    assert ["not calibrated" in each for each in about_antennas(before)] == [True, True]
    on("b210", 2, "calibrate", "--node=bs").json()
    on("b210", 2, "calibrate", "--node=car", "--angle=10").json()
    after = on(*run, "--record", virtual__overflows=[[5, 700]]).json()
    assert max(errors(after)) < 1 and about_antennas(after) == []
    assert after["frames_dropped"] > 0

    # The recordings hold both channels, and their calibration.
    meta = json.loads(Path("out/bs.sigmf-meta").read_text())
    assert meta["global"]["core:num_channels"] == 2
    cell = aps_isac.Scenario.load(bench, overrides=["bs.antennas=2", "radar.antennas=2"])
    csi = aps_isac.estimate_channels(cell, "out/bs.sigmf-meta")
    seen = aps_isac.detect_targets(cell, "car", "out/car.sigmf-meta")
    np.testing.assert_allclose(csi.status["angle_deg"][-1], [25, -50], atol=1)
    np.testing.assert_allclose(seen.detections["angle_deg"], -40, atol=1)
    assert (
        "not calibrated at this carrier"
        in about_antennas(on(*run, waveform__carrier=2.4e9).json())[0]
    )


def test_a_radar_follows_new_phases_by_its_leakage(on):
    run = "x310", 2, "radio", "--node=car", "--out=out"
    on("x310", 2, "calibrate", "--node=car").json()
    assert "can change at each start" in about_antennas(on(*run).json())[0]
    on("x310", 2, "calibrate", "--node=car", "--angle=-20").json()
    followed = on(*run).json()
    assert followed["targets"][0]["angle_rmse_deg"] < 1 and about_antennas(followed) == []


def test_more_antennas_than_the_radio_has_receivers_are_refused(on):
    outcome = on("b210", 4, "radio", "--node=bs", "--out=out")
    assert outcome.status == 2 and "channel" in outcome.err
