# SPDX-License-Identifier: GPL-3.0-or-later
import csv
import json
import re
from pathlib import Path

import h5py
import numpy as np
import pytest

from support import reference

FILES = ["csi.h5", "detections.csv", "last_frame.h5", "report.html", "summary.json"]


def detections(folder):
    with Path(folder, "detections.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_the_demo_recovers_ten_channels_and_finds_three_targets(cell_file, command):
    outcome = command("demo")
    (folder,) = Path("results").iterdir()
    assert (outcome.status, outcome.err) == (0, "")
    assert sorted(path.name for path in folder.iterdir()) == FILES
    assert f"Report: {folder / 'report.html'}" in outcome.out
    assert re.search(r"fixed phase shift +4 of 10", outcome.out)

    summary = json.loads((folder / "summary.json").read_text())
    assert [summary[key] for key in ("format", "frames", "frames_dropped")] == [1, 20, 0]
    expected_db = -20 - 10 * np.log10(128 * 64)
    assert [ue["nmse_db"] for ue in summary["ues"]] == pytest.approx([expected_db] * 10, abs=1.5)
    rows = detections(folder)
    assert list(rows[0]) == ["frame", "time_s", "ue", "range_m", "velocity_mps", "snr_db", "track"]
    found = np.array(
        [[row[key] for key in ("time_s", "range_m", "velocity_mps")] for row in rows], float
    )
    velocity, start = np.tile([-40, 0, 40], 20), np.tile([200, 400, 600], 20)
    np.testing.assert_allclose(found[:, 1], start - velocity * found[:, 0], atol=0.6)
    np.testing.assert_allclose(found[:, 2], velocity, atol=0.2)


@pytest.mark.usefixtures("without_pictures")
def test_the_csi_file_has_the_documented_layout(cell_file, command):
    assert command("simulate", cell_file, "--out", "out").status == 0
    with h5py.File("out/csi.h5") as csi:
        assert (csi["cfr"].shape, csi["cfr"].dtype) == ((4, 2, 128), np.complex64)
        assert csi["subcarrier"][:].tolist() == list(range(-64, 64))
        assert csi["ue"].asstr()[:].tolist() == ["bus", "car"]
        assert csi["frame"][:].tolist() == [0, 1, 2, 3]
        from_cir = reference.response(reference.waveform(), csi["cir"][3, 1])
        assert reference.error_db(csi["cfr"][3, 1], from_cir) < -100


def test_the_same_seed_gives_the_same_files(cell_file, command, impl, request):
    names = ["summary.json", "detections.csv"]
    if impl == "cpp":  # the report is drawn from the other files, whichever blocks wrote them
        names.append("report.html")
    else:
        request.getfixturevalue("without_pictures")
    for folder, seed in (("a", 1), ("b", 1), ("c", 2)):
        command(
            "simulate",
            cell_file,
            "--out",
            folder,
            "--impl",
            impl,
            seed=seed,
            ue__bus__radar="true",
            radar__pfa=1e-3,
        )
    for name in names:
        assert Path("a", name).read_bytes() == Path("b", name).read_bytes()
        assert Path("a", name).read_bytes() != Path("c", name).read_bytes()
    with h5py.File("a/csi.h5") as first, h5py.File("b/csi.h5") as second:
        np.testing.assert_array_equal(first["cfr"], second["cfr"])
    order = [(int(row["frame"]), row["ue"]) for row in detections("a")]
    assert order == sorted(order)
    assert {ue for _, ue in order} == {"bus", "car"}


@pytest.mark.parametrize(
    ("scheme", "constraint", "gain"),
    [
        ("aps", "true", 1 / 128),
        ("ps", "true", 1 / 128),
        ("ci", "true", 1 / 32),
        ("ci", "false", 1 / 128),
        ("cb", "true", None),
    ],
)
@pytest.mark.usefixtures("without_pictures")
def test_the_reported_error_follows_the_formula(cell_file, command, scheme, constraint, gain):
    summary = command(
        *("simulate", cell_file, "--out", "out", "--json"),
        frames=600,
        waveform__symbols=1,
        ue__car__radar="false",
        allocation__scheme=scheme,
        allocation__power_constraint=constraint,
        bs__estimator="window",
    ).json()
    for ue in summary["ues"]:
        expected_db = -20 + 10 * np.log10(gain or 1 / ue["taps"])
        assert ue["noise_nmse_db"] == pytest.approx(expected_db)
        assert ue["nmse_db"] == pytest.approx(expected_db, abs=0.4)


def test_as_many_ues_as_subcarriers_come_back_exactly(cell_file, command):
    header = cell_file.read_text().split("[[ue]]")[0]
    cell_file.write_text(header + "[[ue]]\ntaps = 1\n" * 128 + "[[ue.target]]\nrange = 90\n")
    summary = command(
        "simulate", cell_file, "--out", "out", "--json", bs__snr_db="inf", waveform__symbols=4
    ).json()
    assert [ue["shift"] for ue in summary["ues"]] == list(range(128))
    assert max(ue["nmse_db"] for ue in summary["ues"]) < -90
    assert [(each["ue"], each["frames_found"]) for each in summary["targets"]] == [("ue127", 4)]


@pytest.mark.usefixtures("without_pictures")
def test_earlier_results_are_kept_unless_forced(cell_file, command):
    Path("out").mkdir()
    Path("out/detections.csv").write_text("mine")
    Path("out/notes.txt").write_text("mine")
    refused = command("simulate", cell_file, "--out", "out")
    assert refused.status == 2
    assert "--force" in refused.err
    assert command("simulate", cell_file, "--out", "out", "--force", frames=0).status == 2
    assert Path("out/detections.csv").read_text() == "mine"
    assert command("simulate", cell_file, "--out", "out", "--force").status == 0
    assert len(detections("out")) == 8
    assert Path("out/notes.txt").read_text() == "mine"


@pytest.mark.parametrize("name", ["=1+1", '<script>"a,b"', r"[red]$\frac$ 車"])
def test_a_name_stays_text_everywhere(cell_file, command, name):
    outcome = command("simulate", cell_file, "--out", "out", ue__car__name=f"'{name}'")
    assert (outcome.status, outcome.err) == (0, "")
    assert name in outcome.out
    assert detections("out")[0]["ue"] == ("'=1+1" if name == "=1+1" else name)
    report = Path("out/report.html").read_text(encoding="utf-8")
    assert "<script" not in report
    assert set(re.findall(r'(?:src|href)="(\w+)', report)) == {"data"}
