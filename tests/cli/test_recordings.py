# SPDX-License-Identifier: GPL-3.0-or-later
import csv
from pathlib import Path

import h5py
import numpy as np
import pytest
from gnuradio.aps_isac import Assignment

from support import reference

W = reference.waveform()
BUS, CAR = Assignment("bus", taps=14), Assignment("car", shift=14, taps=6)


def test_generate_writes_valid_sigmf_of_the_ues_samples(cell_file, command, impl):
    arguments = "generate", cell_file, "--ue", "car", "--out", "car.sigmf-meta", "--impl", impl
    assert command(*arguments, "--json").json()["frames"] == 4
    expected = reference.samples(W, reference.pilot(W, CAR), 4)
    np.testing.assert_allclose(np.fromfile("car.sigmf-data", "<c8"), expected, atol=3e-6)
    assert command(*arguments).status == 2

    recording = pytest.importorskip("sigmf").sigmffile.fromfile("car.sigmf-meta")
    recording.validate()
    assert recording.get_global_field("core:sample_rate") == 7.68e6
    np.testing.assert_allclose(recording.read_samples(), expected, atol=3e-6)


def test_process_recovers_channels_from_an_offset_and_marks_a_broken_frame(
    cell_file, command, impl
):
    channels = [reference.noise(np.random.default_rng(n), n) for n in (14, 6)]
    heard = reference.uplink(W, [BUS, CAR], channels, 3)
    heard[W.frame_samples + 50] = np.nan
    np.concatenate([np.ones(123), heard, np.ones(77)]).astype("<c8").tofile("air.cfile")
    summary = command(
        "process", cell_file, "air.cfile", "--out", "out", "--offset", 123, "--impl", impl, "--json"
    ).json()
    assert (summary["frames"], summary["complete"]) == (3, True)
    assert summary["ues"] == command("plan", cell_file, "--json").json()["ues"]
    assert "77 samples" in summary["warnings"][0]
    assert "NaN" in summary["warnings"][1]
    with h5py.File("out/csi.h5") as csi:
        truth = [reference.response(W, h) for h in channels]
        assert reference.error_db(csi["cfr"][::2], truth) < -90
        assert reference.error_db(csi["cir"][0, 0], channels[0]) < -90
        assert np.isnan(csi["cfr"][1]).all()


@pytest.mark.usefixtures("without_pictures")
def test_a_radar_warns_of_a_recording_at_another_carrier(cell_file, command):
    command("generate", cell_file, "--ue", "car", "--out", "x", waveform__carrier=5.8e9)
    outcome = command("process", cell_file, "x", "--ue", "car", "--out", "out")
    assert outcome.status == 0
    assert "tuned to 5.8e+09 Hz" in outcome.err


@pytest.mark.parametrize("out", [".", "x.cfile"])
def test_generate_refuses_a_name_that_it_would_not_write(cell_file, command, out):
    assert command("generate", cell_file, "--ue", "car", "--out", out).status == 2
    assert list(Path().iterdir()) == [cell_file]


def test_process_runs_a_ues_radar(cell_file, command, impl):
    reference.echo(W, reference.pilot(W, CAR), 333, -21, 2).astype("<c8").tofile("echo.fc32")
    outcome = command(
        "process", cell_file, "echo.fc32", "--ue", "car", "--out", "out", "--impl", impl
    )
    assert "2 detections" in outcome.out
    rows = list(csv.DictReader(Path("out/detections.csv").read_text().splitlines()))
    found = [[float(row[key]) for key in ("frame", "range_m", "velocity_mps")] for row in rows]
    np.testing.assert_allclose(found, [[0, 333, -21], [1, 333, -21]], atol=0.5)
    written = {path.name for path in Path("out").iterdir()}
    assert written >= {"summary.json", "csi.h5", "detections.csv", "report.html"}


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["absent.sigmf-meta"], "absent.sigmf-meta: cannot read"),
        (["cell.toml"], "give --format"),
        (["x.cfile", "--offset", "1"], "less than one frame of 10240"),
        (["x.cfile", "--offset=-1"], "--offset = -1"),
        (["x.cfile", "--ue", "cra"], "did you mean 'car'"),
    ],
)
def test_process_refuses_what_it_cannot_use(cell_file, command, arguments, complaint):
    np.zeros(W.frame_samples, "<c8").tofile("x.cfile")
    outcome = command("process", cell_file, *arguments, "--out", "out")
    assert outcome.status == 2
    assert complaint in outcome.err
    assert not Path("out").exists()


@pytest.mark.usefixtures("without_pictures")
def test_a_ues_name_cannot_lead_its_recording_out_of_the_folder(cell_file, command):
    options = "--device", "type=virtual", "--record", "--out", "a/out"
    settings = {"ue__car__name": "../x", "waveform__sample_rate": 5e5, "frames": 1}
    assert command("radio", cell_file, "--node", "../x", *options, **settings).status == 0
    assert [path.parent for path in Path().rglob("*.sigmf-*")] == [Path("a/out")] * 2


def test_a_ue_is_found_however_its_accents_are_typed(cell_file, command):
    cell_file.write_text(cell_file.read_text().replace('"car"', '"caf\u00e9"'), "utf-8")
    summary = command("generate", cell_file, "--ue", "cafe\u0301", "--out=x", "--json").json()
    assert summary["recording"]["ue"] == "caf\u00e9"
