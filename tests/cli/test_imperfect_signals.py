# SPDX-License-Identifier: GPL-3.0-or-later
"""What the commands make of imperfect recordings and radios, and what they say of them."""

import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio import aps_isac

from support import faults, reference

SETTINGS = {"radar__clutter": "mean", "waveform__active": 100, "allocation__guard": 3}
SCENE = ((200, -12), (450, 15))


@pytest.fixture
def radar(cell_file, command):
    cell = aps_isac.Scenario.load(
        cell_file, overrides=["waveform.active=100", "allocation.guard=3"]
    )

    def process(samples, *arguments):
        (1e-4 * samples).astype(np.complex64).tofile("x.cf32")
        given = cell_file, "x.cf32", "--ue=car", "--out=out", "--force", *arguments
        return command("process", *given, **SETTINGS)

    process.scene = lambda n, **given: faults.radar_scene(
        cell.waveform, cell["car"], n, SCENE, **given
    )
    return process


def test_the_terminal_the_summary_and_the_report_say_what_was_done(radar):
    outcome = radar(radar.scene(6, image=-28, tones=[(-26, 1.234e6)], packets=-5))
    (found,) = json.loads(Path("out/summary.json").read_text())["signal"]
    levels = [found[key] for key in ("noise_db", "cancellation_db", "image_db")]
    assert levels == pytest.approx([-80, 58, -28], abs=1) and 0.01 < found["left_out"] < 0.15
    assert found["carriers"] == [pytest.approx({"hz": 1.234e6, "db": -26, "frames": 6}, rel=0.01)]
    for text in (outcome.out, Path("out/report.html").read_text()):
        assert "1,234.0 kHz at -26 dB" in text and f"{found['cancellation_db']:.1f}" in text


@pytest.mark.usefixtures("without_pictures")
def test_a_slip_is_named_once_and_the_last_frame_is_not_lost(radar, impl):
    samples = np.delete(radar.scene(8, leak_db=15), np.s_[41_000:41_005])
    outcome = radar(samples, "--json", f"--impl={impl}", "--offset=auto")
    summary = outcome.json()
    assert [summary[key] for key in ("frames", "frames_dropped", "detections")] == [7, 1, 14]
    (warning,) = summary["warnings"]
    assert warning.startswith("5 samples were lost in frame 4,") and outcome.err.count(warning) == 1


@pytest.mark.usefixtures("without_pictures")
def test_swapped_samples_are_named_and_can_be_undone(radar):
    swapped = 1j * radar.scene(3).conj()
    (warning,) = radar(swapped, "--json").json()["warnings"]
    refused = radar(swapped, "--offset=auto")
    assert "--swap-iq" in warning and "--swap-iq" in refused.err and refused.status == 2
    summary = radar(swapped, "--swap-iq", "--json").json()
    assert (summary["detections"], summary["warnings"]) == (6, [])


@pytest.mark.parametrize(
    "kind", ["click", "loud click", "step", "gain", "stale", "late", "carrier"]
)
@pytest.mark.usefixtures("without_pictures")
def test_the_first_frame_is_found_whatever_comes_before_it(radar, kind):
    y, rng = radar.scene(4, leak_db=15), np.random.default_rng(0)
    lead = {
        "click": np.r_[6 * reference.noise(rng, 100), reference.noise(rng, 30_200)],
        "loud click": np.r_[
            reference.noise(rng, 900), 3000 * reference.noise(rng, 2000), [0] * 333
        ],
        "step": np.r_[np.full(4000, 50 + 20j), reference.noise(rng, 3001)],
        "gain": 30 * reference.noise(rng, 25_111),
        "stale": y[1234:10962],
        "late": reference.noise(rng, 125_000),
        "carrier": reference.noise(rng, 777),
    }[kind]
    samples = np.r_[lead, y] + (kind == "carrier") * 8 * np.exp(
        1.1j * np.arange(lead.size + y.size)
    )
    assert radar(samples, "--offset=auto", "--json").json()["recording"]["offset"] == lead.size


def test_a_virtual_model_has_its_presets_faults_and_hears_a_carrier(bench, command):
    arguments = bench, "--node=all", "--device=type=virtual,model=b210", "--out=out", "--json"
    given = {"hardware__leakage_db": 25, "hardware__carriers": [[61_234, 5]]}
    summary = command("radio", *arguments, **given).json()
    for each in summary["signal"]:
        first, *others = each["carriers"]
        assert first["hz"] == pytest.approx(61_234, abs=20)
        assert all(other["db"] < first["db"] - 25 for other in others)
    assert summary["signal"][0]["image_db"] == pytest.approx(-35, abs=4)
    assert summary["targets"][0]["frames_found"] == summary["frames"]
    assert summary["false_detections"] == 0
