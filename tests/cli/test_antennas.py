# SPDX-License-Identifier: GPL-3.0-or-later
import csv
import json
from pathlib import Path

import h5py
import numpy as np
import pytest
from gnuradio import aps_isac
from gnuradio.aps_isac.scenario.toml_text import toml_text
from matplotlib import pyplot

from support import antennas, reference
from support.antennas import echo, noisy, path, shape

CAR = {"name": "car", "angle": 20, "target": [{"range": 130, "velocity": 11, "angle": -35}]}
GAINS = np.array([1, 0.8 * np.exp(2j), 1.1 * np.exp(-1j), 0.9j])[:, None]
DELAYS = np.array([0, 0.3, -0.2, 0.1])[:, None]


@pytest.fixture
def cell(cell_file):
    """In cell.toml, which does not call its antennas calibrated."""
    unsure = {"calibrated": False}
    scenario = antennas.cell(4, [CAR, {"name": "bus", "angle": -50}], bs=unsure, radar=unsure)
    cell_file.write_text(toml_text(scenario.to_dict()))
    return scenario


def record(name, rows):
    np.asarray(rows.T, "<c8").tofile(f"{name}.sigmf-data")
    fields = {"core:datatype": "cf32_le", "core:version": "1.0.0", "core:num_channels": len(rows)}
    meta = {"global": fields, "captures": [{"core:sample_start": 0}], "annotations": []}
    Path(f"{name}.sigmf-meta").write_text(json.dumps(meta))
    return f"{name}.sigmf-meta"


def through_receivers(rows):
    late = np.exp(-2j * np.pi * np.fft.fftfreq(rows.shape[1]) * DELAYS)
    return noisy(GAINS * np.fft.ifft(np.fft.fft(rows) * late), 30)


def test_a_run_has_the_documented_files_and_pictures(cell, command):
    summary = command("simulate", "cell.toml", "--out=out", "--json").json()
    assert summary["warnings"] == []
    assert summary["targets"][0]["angle_rmse_deg"] < 0.2
    with h5py.File("out/csi.h5") as csi:
        assert csi["cfr_antennas"].shape == (12, 2, 4, 64)
        np.testing.assert_array_equal(csi["cfr"], csi["cfr_antennas"][:, :, 0])
        np.testing.assert_allclose(csi["status/angle_deg"][-1], [20, -50], atol=0.2)
        # The simulator follows the convention, which the receiver could have reversed too.
        expected = csi["cfr"][-1, 0] * shape(4, 20)
        assert reference.error_db(csi["cfr_antennas"][-1, 0], expected) < -30
    rows = list(csv.reader(Path("out/detections.csv").read_text().splitlines()))
    assert rows[0][-1] == "angle_deg" and float(rows[1][-1]) == pytest.approx(-35, abs=0.3)
    report = Path("out/report.html").read_text()
    assert "The paths of bus, at -50.0°" in report and "from above" in report
    loaded, fresh = aps_isac.load_results("out"), aps_isac.simulate(cell)
    np.testing.assert_array_equal(loaded.csi.cfr_antennas, fresh.csi.cfr_antennas)
    np.testing.assert_allclose(
        loaded.detections["angle_deg"], fresh.detections["angle_deg"], atol=1e-3
    )
    labels = [axes.get_ylabel() for axes in loaded.plot().axes if axes.get_visible()]
    pyplot.close("all")
    assert labels.count("Angle (degrees)") == 2 and "Ahead (m)" in labels


@pytest.mark.usefixtures("without_pictures")
class TestRecordings:
    @pytest.mark.parametrize("angle", [None, 25])
    def test_process_needs_the_calibration_and_says_so(self, cell, command, angle):
        source = shape(4, angle or 0) * reference.noise(np.random.default_rng(1), 20_000)
        arguments = "--recording", record("source", through_receivers(source)), "--out=cal.json"
        way = [f"--angle={angle}"] * bool(angle)
        found = command("calibrate", "cell.toml", "--node=bs", *arguments, *way, "--json").json()
        table = [
            [e["gain_db"], e["phase_deg"], e["delay_s"] * 7.68e6]
            for e in found["antennas"]["channels"]
        ]
        expected = np.hstack([20 * np.log10(abs(GAINS)), np.angle(GAINS, deg=True), DELAYS])
        assert (abs(table - expected) < [0.05, 0.2, 0.005]).all()

        uplink = shape(4, 20) * path(cell, 0, 2.2, 10) + shape(4, -50) * path(cell, 1, 1, 10)
        process = "process", "cell.toml", "--out=out", "--force", "--json"
        before = command(*process, name := record("bs", through_receivers(uplink))).json()
        assert "not calibrated" in before["warnings"][0]
        assert before["status"][0]["angle_deg"] != pytest.approx(20, abs=5)
        after = command(*process, name, "--calibration=cal.json").json()
        assert after["warnings"] == []
        assert [ue["angle_deg"] for ue in after["status"]] == pytest.approx([20, -50], abs=0.2)
        name = record("car", through_receivers(shape(4, -35) * echo(cell, 130, 11, 2)))
        assert (
            command(*process, name, "--ue=car", ue__car__calibration="cal.json").json()["warnings"]
            == []
        )
        assert aps_isac.load_results("out").detections["angle_deg"] == pytest.approx(-35, abs=0.2)

    @pytest.mark.parametrize(
        ("channels", "has"), [(1, "one channel"), (3, "3 channels"), (5, "5 ch")]
    )
    def test_the_wrong_number_of_channels_is_refused(self, cell, command, channels, has):
        name = record("x", np.ones((channels, 6000)))
        outcome = command("process", "cell.toml", name, "--out=out")
        assert (
            outcome.status == 2 and f"it has {has}" in outcome.err and "4 antennas" in outcome.err
        )
        assert not Path("out").exists()

    @pytest.mark.parametrize("transposed", [False, True])
    def test_an_array_file_may_hold_the_channels_either_way(self, cell, command, transposed):
        heard = noisy(shape(4, 20) * path(cell, 0, 2, 3) + path(cell, 1, 1, 3), 20)
        np.save("x.npy", heard.T if transposed else heard)
        summary = command("process", "cell.toml", "x.npy", "--out=out", "--json").json()
        assert summary["status"][0]["angle_deg"] == pytest.approx(20, abs=0.2)

    @pytest.mark.parametrize(
        ("spoil", "complaint"),
        [
            (lambda rows: rows * [[1], [1], [0], [1]], "channel 2 is dead"),
            (lambda rows: noisy(0 * rows, 0), "no one source"),
            (lambda rows: rows + [[0], [0.5], [0], [0]] * np.roll(rows, 9, 1), "channel 1 differs"),
            (lambda rows: rows[:, :100], "needs 8192 finite samples"),
        ],
    )
    def test_a_calibration_that_would_be_wrong_is_refused(self, cell, command, spoil, complaint):
        source = shape(4, 0) * reference.noise(np.random.default_rng(1), 20_000)
        name = record("source", spoil(through_receivers(source)))
        outcome = command(
            "calibrate", "cell.toml", "--node=bs", "--recording", name, "--out=c.json"
        )
        assert outcome.status == 2 and complaint in outcome.err and not Path("c.json").exists()

    @pytest.mark.parametrize(
        ("change", "complaint"),
        [
            ({"carrier_hz": 5.8e9}, "it was made at 5.8e+09 Hz"),
            ({"channels": []}, "it is of 0 antennas, and there are 4"),
            ({"channels": [{"gain_db": 0}]}, "it lacks 'phase_deg'"),
            ({"format": 2}, "not a calibration of antennas"),
        ],
    )
    def test_a_calibration_of_something_else_is_refused(self, cell, command, change, complaint):
        channel = {"gain_db": 0, "phase_deg": 0, "delay_s": 0}
        table = {"format": 1, "carrier_hz": 24e9, "channels": [channel] * 4}
        Path("c.json").write_text(json.dumps(table | change))
        name = record("x", np.ones((4, 6000)))
        outcome = command("process", "cell.toml", name, "--out=out", "--calibration=c.json")
        assert outcome.status == 2 and complaint in outcome.err


@pytest.mark.parametrize(
    ("settings", "warning"),
    [
        ({"bs__antenna_spacing": 1}, "bs.antenna_spacing makes the angles ambiguous: -30 and 30"),
        ({"radar__antenna_spacing": 0.7}, "radar.antenna_spacing makes the angles ambiguous"),
        ({"ue__car__angle": 120}, "behind the line"),
    ],
)
def test_plan_warns_of_angles_that_look_alike(cell, command, settings, warning):
    (found,) = command("plan", "cell.toml", "--json", **settings).json()["warnings"]
    assert warning in found


@pytest.mark.parametrize(
    ("settings", "complaint"),
    [
        ({"bs__antennas": 17}, "bs.antennas = 17"),
        ({"data__streams": 5}, "data.streams = 5: the base station needs as many antennas"),
        ({"data__streams": 2, "allocation__scheme": "ci"}, "subcarriers of its own"),
        ({"bs__antenna_positions": [[0, 0], [1, 0]]}, "2 have positions"),
        ({"radar__antenna_positions": [[0, 0]] * 4}, "in one place"),
        ({"bs__antennas": 16, "waveform__subcarriers": 4096, "waveform__symbols": 1024}, "limit"),
    ],
)
def test_an_impossible_array_is_refused(cell, command, settings, complaint):
    outcome = command("plan", "cell.toml", **settings)
    assert outcome.status == 2 and complaint in outcome.err


def test_a_sweep_has_the_angles_errors(cell, command, without_pictures):
    command("sweep", "cell.toml", "--vary=bs.antennas=1,2,8", "--out=out", frames=10)
    table = aps_isac.load_results("out").tables["sweep"]
    none, two, eight = table[table["ue"] == "car"]["angle_rmse_deg"]
    assert np.isnan(none) and 0 < eight < two / 3


def test_the_studys_rate_grows_with_the_streams_and_stays_under_the_capacity(
    cell_file, command, small_pictures
):
    settings = {
        "antennas": [1, 4],
        "ues": 4,
        "frames": 10,
        "subcarriers": 64,
        "cp": 32,
        "symbols": 16,
    }
    assert command("study", "antennas", "--out=out", "--trials=1", **settings).status == 0
    table = aps_isac.load_results("out").tables["antennas"]
    assert table["admitted"].tolist() == [4, 4, 2, 2]
    assert (table["bits"] < table["capacity_bits"]).all()
    assert table["bits"][1] > 1.3 * table["bits"][3] > 1.3 * table["bits"][2]
